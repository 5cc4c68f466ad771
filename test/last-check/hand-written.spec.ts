import { jest } from '@jest/globals';
import { Migration, Migrator } from '@mikro-orm/migrations';
import { defineEntity, type EntityManager, MikroORM, p, QueryBuilder, raw, sql } from '@mikro-orm/postgresql';
import { Logger } from '@nestjs/common';
import { sql as kysely } from 'kysely';
import {
  attachGlobalFilters,
  type Bypass,
  defineFilter,
  type GlobalFilters,
  softDeleteFilter,
  SoftDeletes,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { createDatabase, type TestDatabase } from '../support/database.js';

const owned = { id: p.text().primary(), tenantId: p.text(), deletedAt: p.datetime().nullable() };
const Tag = defineEntity({ name: 'Tag', properties: owned });
const Task = defineEntity({
  name: 'Task',
  properties: { ...owned, name: p.text().nullable(), tags: () => p.manyToMany(Tag) },
});
const Plan = defineEntity({
  name: 'Plan',
  properties: {
    id: p.text().primary(),
    tasks: p.integer().formula('(select count(*)::int from task)').lazy(),
  },
});
const Secret = defineEntity({ name: 'Secret', properties: { id: p.text().primary() } });
const COUNTS = 'select tenant_id, count(*)::int as total from task group by 1';
const counted = { tenantId: p.text(), total: p.integer() };
const Count = defineEntity({ name: 'Count', expression: COUNTS, properties: counted });
const OpenCount = defineEntity({ name: 'OpenCount', expression: COUNTS, properties: counted });

class Backfill extends Migration {
  override up() {
    this.addSql(`update task set name = 'migrated'`);
  }
}

const REFUSED = { code: 'UNSAFE_QUERY' };

function useOrm({ strict = true, policies = false } = {}) {
  const bypasses: Bypass[] = [];
  const app = { bypasses } as { orm: MikroORM; filters: GlobalFilters; bypasses: Bypass[] };
  let database: TestDatabase;
  beforeAll(async () => {
    database = await createDatabase();
    const filters = [
      tenantFilter({ entities: [Task, Tag, Count], except: [OpenCount] }),
      softDeleteFilter({ entities: [Task, Tag] }),
      defineFilter({ name: 'cleared', protected: true, entities: [Secret], where: { id: 'open' } }),
    ];
    const config = {
      clientUrl: database.clientUrl,
      entities: [Task, Tag, Plan, Secret, Count, OpenCount],
      extensions: [Migrator],
      migrations: { migrationsList: [Backfill], silent: true, snapshot: false },
    };
    app.orm = await MikroORM.init(policies ? await behindPolicies(config, filters) : config);
    app.filters = attachGlobalFilters(app.orm, { filters, strict, onBypass: (one) => bypasses.push(one) });
    await app.orm.schema.create();
    await app.filters.runAcrossTenants('seed', () =>
      app.orm.em.execute(`insert into plan values ('free'); insert into task (id, tenant_id, deleted_at)
        values ('own', 'acme', null), ('gone', 'acme', now()), ('foreign', 'globex', null)`),
    );
  });
  afterAll(async () => {
    await app.orm.close();
    await database.drop();
  });
  const asAcme = <Result>(work: (em: EntityManager) => Result) =>
    app.filters.runAsTenant('acme', () => work(app.orm.em.fork()));
  return { app, asAcme };
}

const drain = (rows: AsyncIterable<unknown>) => Array.fromAsync(rows);
const SUBQUERY = '(select count(*)::text from task)';

describe('under strict', () => {
  const { app, asAcme } = useOrm();

  it.each<[string, (em: EntityManager) => Promise<unknown>]>([
    ['em.execute', (em) => em.execute('select * from task')],
    ['a name as a parameter', (em) => em.execute('select * from ??', ['task'])],
    ['a named parameter', (em) => em.execute('select * from :name:', { name: 'task' } as never)],
    ['a fragment as a parameter', (em) => em.execute('select ?', [raw(SUBQUERY)])],
    ['a parameter inside quotes', (em) => em.execute(`select '?'`, [`||${SUBQUERY}||`])],
    ['the sql tag', (em) => em.execute(sql`select * from plan, PUBLIC.Task`)],
    ['a later statement', (em) => em.execute('select 1; delete from "task"')],
    ['an insert', (em) => em.execute(`insert into task (id, tenant_id) values ('new', 'globex')`)],
    [
      'a table among rows of parameters',
      (em) => em.execute(`insert into plan values (?), (?), (${SUBQUERY}), (?)`, ['a', 'b', 'c']),
    ],
    [
      'a fragment among rows of parameters',
      (em) => em.execute('insert into plan values (?), (?), (?)', ['a', raw(SUBQUERY), 'b']),
    ],
    [
      'a table after rows of parameters',
      (em) => em.execute('insert into plan values (?), (?) returning (select 1 from task)', ['a', 'b']),
    ],
    ['a truncate', (em) => em.execute('truncate task cascade')],
    ['a pivot table', (em) => em.execute('select * from task_tags')],
    ['a do block', (em) => em.execute(`do $$ begin execute 'delete from task'; end $$`)],
    ['a name with escapes of its own', (em) => em.execute(`select * from U&"t!0061sk" uescape '!'`)],
    ['a script', (em) => em.getConnection().executeDump('select * from task')],
    ['a stream', (em) => drain(em.getConnection().stream('select * from task'))],
    ['a fragment in a condition', (em) => em.find(Task, { name: raw(SUBQUERY) })],
    [
      'a fragment with the same alias',
      (em) => em.qb(Task, 't').where('exists (select 1 from task t)').execute(),
    ],
    ['a fragment in an update', (em) => em.nativeUpdate(Task, {}, { name: raw(SUBQUERY) })],
    ['a fragment in a delete', (em) => em.nativeDelete(Task, { name: raw(SUBQUERY) })],
    ['a fragment in an insert', (em) => em.insert(Task, { id: 'new', name: raw(SUBQUERY) } as never)],
    ['a fragment in a batch', (em) => em.insertMany(Task, [{ id: 'new', name: raw(SUBQUERY) }] as never)],
    [
      'a fragment in a purge',
      (em) => new SoftDeletes(app.filters).purge(Task, { name: raw(SUBQUERY) }, { em }),
    ],
    ['a formula', (em) => em.findAll(Plan, { populate: ['tasks'] })],
    ['a virtual entity', (em) => em.findAll(OpenCount)],
    [
      'a bare builder',
      (em) => new QueryBuilder(Task, em.getMetadata(), em.getDriver()).select('*').execute(),
    ],
    ["a builder's text", (em) => em.execute(em.qb(Task).getFormattedQuery())],
    ["Kysely's sql tag", (em) => kysely`select * from task`.execute(em.getKysely())],
    ['another protected filter', (em) => em.execute('select * from secret')],
  ])('refuses %s', async (_, send) => {
    await expect(asAcme(send)).rejects.toMatchObject(REFUSED);
  });

  it('shows a safe form that brings all filters along', async () => {
    await expect(asAcme((em) => em.execute('table task'))).rejects.toThrow('[em.qb(Task).toRaw()]');
    expect(await asAcme((em) => em.execute('select id from (?) as t', [em.qb(Task).toRaw()]))).toEqual([
      { id: 'own' },
    ]);
  });

  it('does not let a builder vouch for the table beside it', async () => {
    const beside = (em: EntityManager) =>
      em.execute('select 1 from (?) as t, task as t0', [em.qb(Task, 't0').toRaw()]);
    await expect(asAcme(beside)).rejects.toMatchObject(REFUSED);
  });

  it('passes other tables, text that looks like SQL, and a virtual entity with the filter', async () => {
    await asAcme(async (em) => {
      expect(await em.execute(`select id, ? as task from plan`, ["' from task"])).toEqual([
        { id: 'free', task: "' from task" },
      ]);
      expect(await em.find(Task, { name: 'select * from task' })).toEqual([]);
      expect(await em.findAll(Count)).toEqual([{ tenantId: 'acme', total: 2 }]);
    });
  });

  it('passes runAcrossTenants, migrations and the schema generator', async () => {
    await app.orm.migrator.up();
    await app.orm.schema.execute(`update task set name = name || '!'`);
    const names = await app.filters.runAcrossTenants('report', () =>
      app.orm.em.execute('select distinct name from task'),
    );
    expect(names).toEqual([{ name: 'migrated!' }]);
  });

  it('passes runUnchecked, which is reported, lifts no filter, and holds for its block alone', async () => {
    await asAcme(async (em) => {
      let later: () => Promise<unknown> = () => Promise.resolve();
      await app.filters.runUnchecked('has its own condition', async () => {
        expect(await em.execute(`select id from task where tenant_id = 'globex'`)).toEqual([
          { id: 'foreign' },
        ]);
        expect(await em.count(Task)).toBe(1);
        expect(app.filters.capture()).toEqual({ version: 1, tenantId: 'acme', filters: {} });
        later = app.filters.bind(() => em.execute('table task'));
      });
      await expect(later()).rejects.toMatchObject(REFUSED);
      await expect(em.execute('table task')).rejects.toMatchObject(REFUSED);
    });
    expect(app.bypasses).toContainEqual({
      filter: 'tenant',
      reason: 'has its own condition',
      place: expect.stringContaining('hand-written.spec'),
    });
    await expect(app.filters.runUnchecked(' ', () => 1)).rejects.toThrow('needs a reason');
  });
});

describe('by default', () => {
  const { asAcme } = useOrm({ strict: false });

  it('runs the statement, and logs it once for each place', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => undefined);
    const first = (em: EntityManager) =>
      em.execute(`select id from task where name is distinct from 'private'`);
    const second = (em: EntityManager) => em.execute('select id from task');
    for (const send of [first, first, second]) expect(await asAcme(send)).toHaveLength(3);
    const lines = warn.mock.calls.map(([line]) => String(line));
    warn.mockRestore();

    expect(lines).toEqual(Array(2).fill(expect.stringMatching(/^Hazard at .*hand-written\.spec.*"task"/)));
    expect(lines.join()).not.toContain('private');
  });
});

describe('behind policies', () => {
  const { app, asAcme } = useOrm({ policies: true });

  it('passes what they cover', async () => {
    expect(await asAcme((em) => em.execute('select id from task order by 1'))).toEqual([
      { id: 'gone' },
      { id: 'own' },
    ]);
  });

  it.each(['truncate task cascade', 'select * from secret'])('refuses what they do not: %s', async (text) => {
    await expect(asAcme((em) => em.execute(text))).rejects.toMatchObject(REFUSED);
  });

  it('lets filtered queries through runAsTenants on policies for one tenant, and no hand-written SQL', async () => {
    const em = app.orm.em.fork();
    expect(await app.filters.runAsTenants(['globex', 'initech'], () => em.findAll(Task))).toMatchObject([
      { id: 'foreign' },
    ]);
    for (const send of [() => em.execute('table task'), () => em.find(Task, { name: raw(SUBQUERY) })]) {
      const unchecked = () => app.filters.runUnchecked('test', send);
      await expect(app.filters.runAsTenants(['globex'], unchecked)).rejects.toThrow('severalTenants: true');
    }
  });
});
