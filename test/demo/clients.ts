import request from 'supertest';
import { builtInTags } from '../../apps/demo/src/seed/sample-data.js';
import { query, useDemo } from './support.js';

export interface Row {
  id: number;
  name: string;
}

export type Method = 'get' | 'post' | 'patch' | 'delete';

/** The demo, with a client for each sample account that the write tests use. */
export function useClients() {
  const demo = useDemo();
  let counter = 0;

  function client(role: string, organisation: string) {
    let token = '';
    beforeAll(async () => {
      const login = { organisation, email: `${role}@${organisation}.example`, password: 'demo-password' };
      const response = await request(demo.url).post('/auth/login').send(login).expect(200);
      ({ token } = response.body as { token: string });
    });

    const send = (method: Method, path: string, body?: object) =>
      request(demo.url)[method](path).auth(token, { type: 'bearer' }).send(body);
    const read = async <Body = Row>(path: string) => (await send('get', path).expect(200)).body as Body;
    const create = async (path: string, body: object) =>
      (await send('post', path, body).expect(201)).body as Row;
    const newProject = (fields = {}) =>
      create('/projects', { name: `Project ${String(++counter)}`, ...fields });
    const newTask = async (fields: Record<string, unknown> = {}) =>
      create('/tasks', { name: 'Task', ...fields, project: fields.project ?? (await newProject()).id });
    const tags = async () => (await read<{ items: Row[] }>('/tags')).items;
    const tagIds = async () =>
      (await tags()).filter(({ name }) => !builtInTags.includes(name)).map(({ id }) => id);
    return { send, read, create, newProject, newTask, tags, tagIds };
  }

  const sql = (text: string) => query(demo.superuserUrl, text);
  const tables = ['project', 'task', 'comment', 'tag', 'task_tags'];

  return {
    demo,
    sql,
    dump: () => Promise.all(tables.map((table) => sql(`select * from ${table} t order by t`))),
    member: client('member', 'acme'),
    admin: client('admin', 'acme'),
    outsider: client('admin', 'globex'),
  };
}

/** Fills in a route's `:id`. */
export const at = (route: string, { id }: { id: number | string }) => route.replace(':id', String(id));

export const MISSING = { id: 999_999 };
