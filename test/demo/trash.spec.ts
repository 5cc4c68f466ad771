import { at, type Method, MISSING, type Row, useClients } from './clients.js';

const { dump, sql, member, admin, outsider } = useClients();

async function trashOf(client: typeof member) {
  const { projects, tasks } = await client.read<Record<string, Row[]>>('/trash');
  return [...projects, ...tasks].map(({ name }) => name);
}

async function deleted(kind: string, row: Row) {
  await admin.send('delete', at(`/${kind}/:id`, row)).expect(204);
  return row;
}

it("lists the organisation's deleted rows, without other people's private tasks", async () => {
  await deleted('tasks', await admin.newTask({ name: 'Secret', isPrivate: true }));
  await deleted('projects', await admin.newProject({ name: 'Archived', isActive: false }));
  const [ofAdmin, ofMember] = [await trashOf(admin), await trashOf(member)];

  expect(ofAdmin).toEqual(expect.arrayContaining(['Archived', 'Secret', 'Add a guest book']));
  expect(ofAdmin).not.toContain('Website');
  expect(ofMember).toEqual(ofAdmin.filter((name) => name !== 'Secret'));
  expect(await trashOf(outsider)).toEqual(['Accept cheques']);
});

it('shows who deleted each row, also one that went with its project, and nothing secret of them', async () => {
  const project = await admin.newProject();
  const [own, cascaded] = [
    await member.newTask({ project: project.id }),
    await member.newTask({ project: project.id }),
  ];
  await member.send('delete', at('/tasks/:id', own)).expect(204);
  await deleted('projects', project);
  const { projects, tasks } = await admin.read<Record<string, Row[]>>('/trash');
  const deleter = (rows: Row[], { id }: Row) => rows.find((row) => row.id === id)?.deletedBy;

  expect(deleter(projects, project)).toMatchObject({ role: 'admin' });
  expect(deleter(tasks, cascaded)).toMatchObject({ role: 'admin' });
  expect(deleter(tasks, own)).toMatchObject({ role: 'member' });
  expect(deleter(tasks, own)).not.toHaveProperty('passwordHash');
});

it('restores a project with its tasks, comments and tags, but not a task deleted before', async () => {
  const project = await admin.newProject();
  const task = await admin.newTask({ project: project.id, tags: await admin.tagIds() });
  await admin.create(at('/tasks/:id/comments', task), { body: 'Still here.' });
  await deleted('tasks', await admin.newTask({ project: project.id }));
  const before = await dump();

  await deleted('projects', project);
  await admin.send('get', at('/tasks/:id', task)).expect(404);
  await admin.send('post', at('/trash/projects/:id/restore', project)).expect(204);

  expect(await dump()).toEqual(before);
});

it('restores a task only once its project is back', async () => {
  const project = await admin.newProject();
  const path = at(
    '/trash/tasks/:id/restore',
    await deleted('tasks', await admin.newTask({ project: project.id })),
  );
  await deleted('projects', project);

  expect((await member.send('post', path)).status).toBe(404);
  await admin.send('post', at('/trash/projects/:id/restore', project)).expect(204);
  expect((await member.send('post', path)).status).toBe(204);
});

it("frees a deleted project's name, and refuses to restore it once the name is taken", async () => {
  const project = await deleted('projects', await admin.newProject());
  await admin.newProject({ name: project.name });
  const before = await dump();

  const { body } = await admin.send('post', at('/trash/projects/:id/restore', project)).expect(409);

  expect(body).toMatchObject({ code: 'CONFLICT' });
  expect(await dump()).toEqual(before);
});

it('purges a project with its tasks, comments and links, and nothing else', async () => {
  const before = await dump();
  const project = await admin.newProject();
  const task = await admin.newTask({ project: project.id, tags: await admin.tagIds() });
  await admin.create(at('/tasks/:id/comments', task), { body: 'Soon gone.' });

  await deleted('projects', project);
  expect(await sql(`select from comment where body = 'Soon gone.' and deleted_at is not null`)).toHaveLength(
    1,
  );
  await admin.send('delete', at('/trash/projects/:id', project)).expect(204);

  expect(await dump()).toEqual(before);
});

it.each<[Method, string]>([
  ['post', '/trash/projects/:id/restore'],
  ['post', '/trash/tasks/:id/restore'],
  ['delete', '/trash/projects/:id'],
  ['delete', '/trash/tasks/:id'],
])('%s %s reaches own deleted rows only', async (method, route) => {
  const kind = route.split('/')[2];
  const create = kind === 'tasks' ? admin.newTask : admin.newProject;
  const [live, row] = [await create(), await deleted(kind, await create())];
  const before = await dump();

  const missing = await outsider.send(method, at(route, MISSING)).expect(404);
  expect((await outsider.send(method, at(route, row)).expect(404)).text).toBe(missing.text);
  await admin.send(method, at(route, live)).expect(404);
  expect(await dump()).toEqual(before);

  await admin.send(method, at(route, row)).expect(204);
  const stored = await sql(`select deleted_at from ${kind.slice(0, -1)} where id = ${String(row.id)}`);
  expect(stored).toEqual(method === 'post' ? [{ deleted_at: null }] : []);
});

it.each<[Method, string]>([
  ['delete', '/projects/1'],
  ['post', '/trash/projects/1/restore'],
  ['delete', '/trash/projects/1'],
  ['delete', '/trash/tasks/1'],
])('%s %s is refused to a member', async (method, path) => {
  expect((await member.send(method, path)).status).toBe(403);
});
