import { MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, type GlobalFilters, SoftDeletes, tenantFilter } from 'nestjs-mikro-orm-filters';
import { ClsServiceManager } from 'nestjs-cls';
import {
  audited,
  AuditLine,
  create,
  deleteAndRestore,
  link,
  Project,
  retain,
  Task,
  upsert,
} from '../../docs/examples/writes.js';
import { createDatabase, type TestDatabase } from '../support/database.js';

let database: TestDatabase;
let orm: MikroORM;
let filters: GlobalFilters;

const asAcme = <Result>(work: () => Promise<Result>) => filters.runAsTenant('acme', work);
const sql = (query: string) => orm.em.fork().execute(query);
const ids = async (from: string) => (await sql(`select id from ${from} order by id`)).map(({ id }) => id);

beforeAll(async () => {
  database = await createDatabase();
  orm = await MikroORM.init({ clientUrl: database.clientUrl, entities: [Project, Task, AuditLine] });
  filters = attachGlobalFilters(orm, {
    filters: [tenantFilter(), audited],
    onBypass: () => undefined,
  });
  await orm.schema.create();
});

beforeEach(() =>
  sql(`
    truncate project, task, audit_line restart identity;
    insert into project (id, tenant_id, name, deleted_at) values
      (11, 'acme', 'Shop', null), (12, 'acme', 'Website', now()),
      (21, 'globex', 'Website', null), (22, 'globex', 'Old', '2020-01-01');
    insert into task (id, project_id, deleted_at) values
      (11, 11, null), (12, 11, '2020-01-01'), (21, 21, null), (22, 22, '2020-01-01')`),
);

afterAll(async () => {
  await orm.close();
  await database.drop();
});

describe('the page on tenant writes', () => {
  it('stamps a new project', async () => {
    expect(await asAcme(() => create(orm.em))).toMatchObject({ id: 1, tenantId: 'acme' });
  });

  it('links to an own project only', async () => {
    await expect(asAcme(() => link(orm.em, 21))).rejects.toMatchObject({ code: 'NOT_FOUND' });
    await asAcme(() => link(orm.em, 11));

    expect(await sql('select project_id from task where id < 10')).toEqual([{ project_id: 11 }]);
  });

  it("upserts among the tenant's live rows", async () => {
    await asAcme(() => upsert(orm.em));
    await asAcme(() => upsert(orm.em));

    expect(await ids(`project where name = 'Website'`)).toEqual([1, 12, 21]);
  });

  it("goes on after an upsert's refusal in a nested transaction", async () => {
    await asAcme(() =>
      orm.em.transactional(async (em) => {
        const refused = em.transactional((nested) => nested.upsert(Project, { id: 21, name: 'Taken' }));
        await expect(refused).rejects.toMatchObject({ code: 'CONFLICT' });
        await create(em);
      }),
    );

    expect(await ids(`project where name = 'Website'`)).toEqual([1, 12, 21]);
  });
});

describe('the page on soft delete', () => {
  it('deletes, lists and restores, and leaves a task that was deleted earlier', async () => {
    const trash = await asAcme(() => deleteAndRestore(orm.em, new SoftDeletes(filters), 11));

    expect(trash.map(({ id }) => id).sort()).toEqual([11, 12]);
    expect(await ids('project where deleted_at is null')).toEqual([11, 21]);
    expect(await ids('task where deleted_at is null')).toEqual([11, 21]);
  });

  it("purges every tenant's expired rows, and keeps live and recent ones", async () => {
    await retain(filters, new SoftDeletes(filters));

    expect(await ids('project')).toEqual([11, 12, 21]);
    expect(await ids('task')).toEqual([11, 21]);
  });
});

it('stamps and logs a delete with its cascade', async () => {
  await asAcme(() => {
    ClsServiceManager.getClsService().set('userId', 'kim');
    return orm.em.nativeDelete(Project, { name: 'Shop' });
  });

  expect(await ids(`task where deleted_by = 'kim'`)).toEqual([11]);
  expect(await sql('select text from audit_line order by id')).toEqual([
    { text: 'delete Project 11' },
    { text: 'delete Task 11' },
  ]);
});
