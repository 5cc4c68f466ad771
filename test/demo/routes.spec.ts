import { JwtService } from '@nestjs/jwt';
import { Logger } from '@nestjs/common';
import request from 'supertest';
import { useDemo } from './support.js';

const demo = useDemo();

interface Row {
  id: number;
  name: string;
}

const login = (organisation: unknown, email: string, password = 'demo-password') =>
  request(demo.url).post('/auth/login').send({ organisation, email, password });

const tokens = new Map<string, string>();

beforeAll(async () => {
  for (const account of ['member@acme', 'admin@acme', 'member@globex', 'admin@globex', 'operator@platform']) {
    const response = await login(account.split('@')[1], `${account}.example`).expect(200);
    tokens.set(account, (response.body as { token: string }).token);
  }
});

const get = (account: string, path: string) =>
  request(demo.url)
    .get(path)
    .auth(tokens.get(account) ?? '', { type: 'bearer' });
const list = async (account: string, path: string) =>
  ((await get(account, path).expect(200)).body as { items: Row[] }).items;
const namesOf = (rows: Row[]) => rows.map((row) => row.name);

async function idOf(account: string, path: string, name: string) {
  const row = (await list(account, path)).find((candidate) => candidate.name === name);
  if (!row) throw new Error(`${path} has no "${name}" for ${account}`);
  return String(row.id);
}

const memberTasks = ['Redesign the home page', 'Prepare interview questions'];

describe('lists', () => {
  it.each([
    ['member@acme', '/tasks', memberTasks],
    ['admin@acme', '/tasks', [...memberTasks, 'Review agency contract']],
    ['member@acme', '/tasks/with-deleted', [...memberTasks, 'Add a guest book']],
    ['member@globex', '/tasks', ['Fix the checkout', 'Renew the certificate']],
    ['admin@globex', '/tasks/with-deleted', ['Fix the checkout', 'Renew the certificate', 'Accept cheques']],
    ['operator@platform', '/tasks', []],
    ['member@acme', '/tasks?q=WEBSITE&sorts=name', memberTasks.toReversed()],
    ['member@acme', '/tasks?filters=name@=*home|agency|checkout|guest', ['Redesign the home page']],
    ['member@acme', '/projects', ['Website']],
    ['member@acme', '/projects/archived', ['Print catalogue']],
    ['member@globex', '/projects/archived', []],
    ['member@acme', '/tags', ['bug', 'design', 'question', 'urgent']],
    ['member@globex', '/tags', ['billing', 'bug', 'question', 'urgent']],
  ])('%s reads %s', async (account, path, names) => {
    expect(namesOf(await list(account, path))).toEqual(names);
  });

  it.each([
    ['member@acme', 2],
    ['admin@acme', 3],
  ])('counts only the tasks that %s sees', async (account, count) => {
    expect(await list(account, '/tasks/summary?groupBy=project.name')).toEqual([
      { 'project.name': 'Website', count },
    ]);
  });
});

describe('hand-written SQL with no tenant condition', () => {
  it.each([
    ['member@acme', 1],
    ['member@globex', 2],
  ])("gives %s its own project and not the other tenant's of the same name", async (account, tasks) => {
    const id = Number(await idOf(account, '/projects', 'Website'));

    expect((await get(account, '/projects/task-counts')).body).toEqual([{ id, name: 'Website', tasks }]);
  });

  it('gives nothing to a tenant without projects', async () => {
    expect((await get('operator@platform', '/projects/task-counts')).body).toEqual([]);
  });
});

describe('one task', () => {
  it('comes with its relations, without deleted comments or the password hash', async () => {
    const id = await idOf('member@acme', '/tasks', 'Redesign the home page');
    const response = await get('member@acme', `/tasks/${id}`).expect(200);

    expect(response.body).toMatchObject({
      project: { name: 'Website' },
      author: { email: 'member@acme.example' },
      tags: [{ name: 'design' }, { name: 'urgent' }],
      comments: [{ body: 'The first draft is ready.' }],
    });
    expect(response.text).not.toMatch(/password/i);
  });

  it('of another tenant is answered exactly as one that does not exist', async () => {
    const id = await idOf('member@globex', '/tasks', 'Fix the checkout');
    const missing = await get('admin@acme', '/tasks/999999').expect(404);

    await get('admin@globex', `/tasks/${id}`).expect(200);
    expect((await get('admin@acme', `/tasks/${id}`).expect(404)).text).toBe(missing.text);
  });

  it.each(['Review agency contract', 'Add a guest book'])('is not found while hidden: %s', async (name) => {
    const id = await idOf('admin@acme', '/tasks/with-deleted', name);

    expect((await get('member@acme', `/tasks/${id}`)).status).toBe(404);
  });

  it('needs a numeric id', async () => {
    expect((await get('member@acme', '/tasks/first')).status).toBe(400);
  });
});

it('a project holds the visible tasks, for its own tenant only', async () => {
  const path = `/projects/${await idOf('member@acme', '/projects', 'Website')}`;
  const { tasks } = (await get('member@acme', path).expect(200)).body as { tasks: Row[] };

  expect(namesOf(tasks)).toEqual(memberTasks);
  await get('admin@globex', path).expect(404);
});

describe('the usage report', () => {
  it('counts the live tasks of every tenant, and is logged', async () => {
    const lines: string[] = [];
    const record = (message: unknown) => void lines.push(String(message));
    Logger.overrideLogger({ log: record, warn: record, error: record });
    const response = await get('operator@platform', '/reports/usage');
    Logger.overrideLogger(false);

    expect(response.body).toEqual({ acme: 3, globex: 2 });
    expect(lines).toEqual([expect.stringMatching(/usage report for account \d+/)]);
    expect(lines[0]).toContain('reports.controller');
  });

  it("is refused to an organisation's admin", async () => {
    expect((await get('admin@acme', '/reports/usage')).status).toBe(403);
  });
});

describe('authentication', () => {
  it.each([
    ['a wrong password', 'acme', 'admin@acme.example', 'guess', 401],
    ['an unknown account', 'acme', 'nobody@acme.example', 'demo-password', 401],
    ["another organisation's account", 'globex', 'admin@acme.example', 'demo-password', 401],
    ['an empty organisation', '', 'admin@acme.example', 'demo-password', 400],
    ['an organisation that is not text', { $ne: '' }, 'admin@acme.example', 'demo-password', 400],
  ])('refuses %s', async (_, organisation, email, password, status) => {
    expect((await login(organisation, email, password)).status).toBe(status);
  });

  it('refuses a login without a body', async () => {
    expect((await request(demo.url).post('/auth/login')).status).toBe(400);
  });

  it('refuses a missing token, and one signed with another secret', async () => {
    const token = new JwtService({ secret: 'another' }).sign({ accountId: 1, org: 'acme', role: 'admin' });

    expect((await request(demo.url).get('/tasks')).status).toBe(401);
    expect((await request(demo.url).get('/tasks').auth(token, { type: 'bearer' })).status).toBe(401);
  });
});

it('serves Swagger UI without a token', async () => {
  expect((await request(demo.url).get('/docs').expect(200)).text).toContain('swagger-ui');
  expect((await request(demo.url).get('/docs-json')).body).toHaveProperty(['paths', '/tasks/{id}', 'get']);
});
