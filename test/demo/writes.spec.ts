import { JwtService } from '@nestjs/jwt';
import request from 'supertest';
import { at, type Method, MISSING, type Row, useClients } from './clients.js';

const { demo, dump, member, admin, outsider } = useClients();

describe('a project', () => {
  it("is stamped with the token's organisation, whatever the body says", async () => {
    const project = await member.newProject({ organisation: 'globex', deletedAt: new Date(), ...MISSING });

    expect(project.id).not.toBe(MISSING.id);
    expect(await member.read(at('/projects/:id', project))).toMatchObject({ organisation: 'acme' });
    await outsider.send('get', at('/projects/:id', project)).expect(404);
  });

  it('needs a name that is free in its own organisation only', async () => {
    const { name } = await member.newProject();
    const other = await member.newProject();

    expect((await member.send('post', '/projects', { name })).status).toBe(409);
    expect((await member.send('patch', at('/projects/:id', other), { name })).status).toBe(409);
    expect((await outsider.send('post', '/projects', { name })).status).toBe(201);
  });

  it('can be archived and reopened, and keeps the fields that are not sent', async () => {
    const project = await member.newProject();
    const path = at('/projects/:id', project);

    await member.send('patch', path, { isActive: false, organisation: 'globex' }).expect(200);
    await member.send('get', path).expect(404);
    await member.send('patch', path, { isActive: true }).expect(200);

    expect(await member.read(path)).toMatchObject({ name: project.name, organisation: 'acme' });
  });
});

describe('a task', () => {
  it('is created with its tags and comments', async () => {
    const task = await member.newTask({ tags: await member.tagIds() });
    await member.create(at('/tasks/:id/comments', task), { body: 'Started.' });

    expect(await member.read(at('/tasks/:id', task))).toMatchObject({
      organisation: 'acme',
      status: 'todo',
      author: { email: 'member@acme.example' },
      tags: [{ name: 'design' }, { name: 'urgent' }],
      comments: [{ body: 'Started.' }],
    });
  });

  it('can be moved and given other tags, and keeps the fields that are not sent', async () => {
    const [design, urgent] = await member.tagIds();
    const path = at('/tasks/:id', await member.newTask({ name: 'Kept', tags: [design] }));
    const { id } = await member.newProject();

    await member.send('patch', path, { project: id, tags: [urgent] }).expect(200);
    await member.send('patch', path, { status: 'done' }).expect(200);

    const expected = { name: 'Kept', status: 'done', project: { id }, tags: [{ id: urgent }] };
    expect(await member.read(path)).toMatchObject(expected);
  });

  it.each([
    ['project', async (client: typeof member) => (await client.newProject()).id, MISSING.id],
    ['tags', (client: typeof member) => client.tagIds(), [MISSING.id]],
  ])("takes its own organisation's %s, and treats another's as missing", async (field, linkOf, missing) => {
    const project = await member.newProject();
    const [own, foreign] = [await linkOf(member), await linkOf(outsider)];
    const routes: [Method, string][] = [
      ['post', '/tasks'],
      ['patch', at('/tasks/:id', await member.newTask())],
    ];

    for (const [method, path] of routes) {
      const link = (id: unknown) =>
        member.send(method, path, { name: 'Linked', project: project.id, [field]: id });
      const before = await dump();
      expect((await link(foreign).expect(404)).text).toBe((await link(missing)).text);
      expect(await dump()).toEqual(before);
      expect((await link(own)).body).toMatchObject({ name: 'Linked' });
    }
  });

  it('cannot go into a deleted or archived project', async () => {
    const [deleted, archived] = [await admin.newProject(), await admin.newProject({ isActive: false })];
    await admin.send('delete', at('/projects/:id', deleted)).expect(204);

    for (const { id } of [deleted, archived]) {
      expect((await admin.send('post', '/tasks', { name: 'Late', project: id })).status).toBe(404);
    }
  });
});

it("refuses a comment whose author is another organisation's account", async () => {
  const path = at('/tasks/:id/comments', await member.newTask());
  const authorOf = async (client: typeof member) =>
    (await client.read<{ author: Row }>(at('/tasks/:id', await client.newTask()))).author.id;
  const commentAs = (accountId: number) => {
    const token = demo.app.get(JwtService).sign({ accountId, org: 'acme', role: 'member' });
    return request(demo.url).post(path).auth(token, { type: 'bearer' }).send({ body: 'Hello.' });
  };

  await commentAs(await authorOf(member)).expect(201);
  expect((await commentAs(await authorOf(outsider))).body).toMatchObject({
    statusCode: 404,
    code: 'NOT_FOUND',
  });
});

describe.each<[Method, string, number]>([
  ['patch', '/projects/:id', 200],
  ['delete', '/projects/:id', 204],
  ['patch', '/tasks/:id', 200],
  ['delete', '/tasks/:id', 204],
  ['post', '/tasks/:id/comments', 201],
])('%s %s', (method, route, status) => {
  const isTask = route.startsWith('/tasks');
  const body = { name: 'Changed', body: 'Changed' };

  it('changes an own row, and answers for a foreign one as for a missing one', async () => {
    const path = at(route, await (isTask ? admin.newTask() : admin.newProject()));
    const before = await dump();

    const missing = await outsider.send(method, at(route, MISSING), body).expect(404);
    expect((await outsider.send(method, path, body).expect(404)).text).toBe(missing.text);
    expect(await dump()).toEqual(before);

    await admin.send(method, path, body).expect(status);
    expect(await dump()).not.toEqual(before);
  });

  if (isTask) {
    it("reaches a member's own private task only", async () => {
      const [own, other] = [
        await member.newTask({ isPrivate: true }),
        await admin.newTask({ isPrivate: true }),
      ];

      expect((await member.send(method, at(route, other), body)).status).toBe(404);
      expect((await member.send(method, at(route, own), body)).status).toBe(status);
    });
  }
});

describe('bad input', () => {
  it('gets 400 for a malformed id on every route that Swagger lists with one', async () => {
    const { paths } = await admin.read<{ paths: Record<string, object> }>('/docs-json');
    const routes = Object.entries(paths)
      .filter(([path]) => path.includes('{id}'))
      .flatMap(([path, methods]) =>
        Object.keys(methods).map((method) => ({ path, method: method as Method })),
      );

    expect(routes).toHaveLength(13);
    for (const { path, method } of routes) {
      for (const id of ['first', '0', '-1', '1.5', '1e3', '2147483648', '9'.repeat(400), '%00']) {
        const { status } = await admin.send(method, path.replace('{id}', id), { body: 'Valid' });
        expect({ method, path, id, status }).toEqual({ method, path, id, status: 400 });
      }
    }
  });

  it.each([
    { name: ' ' },
    { name: null },
    { name: 'a\0b' },
    { name: 'x'.repeat(201) },
    { project: null },
    { project: '1' },
    { project: { $ne: null } },
    { project: 2 ** 31 },
    { status: 'lost' },
    { isPrivate: null },
    { tags: 1 },
    { tags: [1, 1] },
    { tags: [[1]] },
    { tags: [{ name: 'new' }] },
    { tags: [2 ** 31] },
  ])('gets 400 for a task with %j', async (fields) => {
    const project = await member.newProject();
    const path = at('/tasks/:id', await member.newTask({ project: project.id }));

    const created = await member.send('post', '/tasks', { name: 'Valid', project: project.id, ...fields });
    expect([created.status, (await member.send('patch', path, fields)).status]).toEqual([400, 400]);
  });

  it.each([[undefined], [{}], [[{ name: 'In a list' }]]])('writes nothing for the body %j', async (body) => {
    const [task, project] = [await member.newTask(), await member.newProject()];
    const before = await dump();

    for (const path of ['/projects', '/tasks', at('/tasks/:id/comments', task)]) {
      await member.send('post', path, body).expect(400);
    }
    for (const path of [at('/projects/:id', project), at('/tasks/:id', task)]) {
      expect((await member.send('patch', path, body)).status).toBeLessThan(500);
    }
    expect(await dump()).toEqual(before);
  });
});

it('describes the bodies and ids in Swagger', async () => {
  expect(await member.read('/docs-json')).toMatchObject({
    components: {
      schemas: {
        CreateTaskDto: { required: ['name', 'project'] },
        UpdateTaskDto: { properties: { tags: { type: 'array' } } },
        UpdateProjectDto: { properties: { isActive: { type: 'boolean' } } },
      },
    },
    paths: {
      '/tasks/{id}': { patch: { parameters: [{ name: 'id', in: 'path' }], requestBody: { required: true } } },
    },
  });
});
