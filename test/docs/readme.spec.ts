import { readFileSync } from 'node:fs';
import { MikroORM } from '@mikro-orm/core';
import type { CanActivate, INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import request from 'supertest';
import { ormConfig } from '../../docs/examples/readme/mikro-orm.config.js';
import { Task } from '../../docs/examples/readme/task.entity.js';
import { createDatabase, type TestDatabase } from '../support/database.js';

/** The page's code blocks in one language, each on one line. */
function blocksOf(page: string, language: string) {
  const text = readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8');
  const blocks = text.matchAll(new RegExp(`^\`\`\`${language}\\r?\\n([^]*?)^\`\`\``, 'gm'));
  return [...blocks].map(([, code]) => code.trim().replace(/\s+/g, ' '));
}

/** Stands for the reader's authentication guard. */
const trustHeader: CanActivate = {
  canActivate(context) {
    const incoming = context.switchToHttp().getRequest();
    const org = incoming.headers['x-org'];
    if (org) incoming.user = { org };
    return true;
  },
};

let database: TestDatabase;
let app: INestApplication;
let sent: string[] = [];

async function get(path: string, org = '') {
  sent = [];
  return request(app.getHttpServer()).get(path).set('x-org', org);
}

async function taskIds(path: string, org: string) {
  const { body } = await get(path, org);
  return (body as Task[]).map(({ id }) => id).sort();
}

beforeAll(async () => {
  database = await createDatabase();
  ormConfig.clientUrl = database.clientUrl;
  ormConfig.onQuery = (sql, params) => {
    sent.push(app.get(MikroORM).em.getPlatform().formatQuery(sql, params));
    return sql;
  };
  // The module reads the config as it is imported.
  const { AppModule } = await import('../../docs/examples/readme/app.module.js');
  app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
  app.useGlobalGuards(trustHeader);
  const { schema } = app.get(MikroORM);
  await schema.create();
  await schema.execute(`
    insert into task (id, done, tenant_id, deleted_at) values
      (1, false, 'acme', null), (2, true, 'acme', null), (3, false, 'acme', now()),
      (4, false, 'globex', null), (5, false, 'globex', now())`);
  await app.listen(0, '127.0.0.1');
});

afterAll(async () => {
  await app.close();
  await database.drop();
});

describe("the README's example", () => {
  it('sends the SQL that the README shows, for the query and then the override', async () => {
    await get('/tasks', 'acme');
    const query = sent;
    await get('/tasks/with-deleted', 'acme');

    expect([...query, ...sent]).toEqual(blocksOf('README.md', 'sql'));
    expect(query).toHaveLength(1);
  });

  it('gives each tenant its own live rows', async () => {
    expect(await taskIds('/tasks', 'acme')).toEqual([1]);
    expect(await taskIds('/tasks', 'globex')).toEqual([4]);
  });

  it("shows the tenant's deleted rows for the request with the override only", async () => {
    expect(await taskIds('/tasks/with-deleted', 'acme')).toEqual([1, 3]);
    expect(await taskIds('/tasks', 'acme')).toEqual([1]);
  });

  it('sends no SQL without a tenant, and answers as the page on errors shows', async () => {
    const { status, body } = await get('/tasks');

    expect(status).toBe(401);
    expect(body).toEqual(JSON.parse(blocksOf('docs/errors.md', 'json')[0]));
    expect(sent).toEqual([]);
  });

  it('is explained as the page on switching shows', async () => {
    const filters = app.get(GlobalFilters);
    const explanation = await filters.runAsTenant('acme', () =>
      filters.run({ disable: ['softDelete'] }, () => filters.explain(Task)),
    );

    expect(explanation).toEqual(JSON.parse(blocksOf('docs/switching.md', 'json')[0]));
  });
});
