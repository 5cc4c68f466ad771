import request from 'supertest';
import { at, type Row, useClients } from './clients.js';

const { demo, member, admin, outsider } = useClients();
const accountOf = async (client: typeof member) =>
  (await client.read<{ author: Row }>(at('/tasks/:id', await client.newTask()))).author;

it("lets only an admin delete an account, and neither their own nor another organisation's", async () => {
  const path = at('/accounts/:id', await accountOf(admin));

  await member.send('delete', path).expect(403);
  await admin.send('delete', path).expect(409);
  await outsider.send('delete', path).expect(404);
});

it('shuts a deleted account out, and still shows it beside its work', async () => {
  const author = await accountOf(member);
  const [task, trashed] = [await member.newTask(), await member.newTask()];
  const comments = at('/tasks/:id/comments', task);
  await member.create(comments, { body: 'Goodbye.' });
  await member.send('delete', at('/tasks/:id', trashed)).expect(204);

  await admin.send('delete', at('/accounts/:id', author)).expect(204);

  const login = { organisation: 'acme', email: 'member@acme.example', password: 'demo-password' };
  await request(demo.url).post('/auth/login').send(login).expect(401);
  await admin.send('delete', at('/accounts/:id', author)).expect(404);
  expect(await admin.read(comments)).toMatchObject([{ body: 'Goodbye.', author }]);
  expect(await admin.read(at('/tasks/:id', task))).toMatchObject({
    author,
    comments: [{ author: author.id }],
  });
  expect((await admin.read<{ tasks: Row[] }>('/trash')).tasks[0]).toMatchObject({
    id: trashed.id,
    deletedBy: author,
  });
  await outsider.send('get', comments).expect(404);
});

it("does not list a task's deleted comments", async () => {
  const { items } = await admin.read<{ items: Row[] }>('/tasks?q=Redesign');

  expect(await admin.read(at('/tasks/:id/comments', items[0]))).toMatchObject([
    { body: 'The first draft is ready.' },
  ]);
});
