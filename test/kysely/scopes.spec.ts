import { raw } from '@mikro-orm/postgresql';
import { CamelCasePlugin, CompiledQuery, type KyselyPlugin, sql } from 'kysely';
import { OWN_TASKS } from '../isolation/seed.js';
import { type Db, kyselyOf, listed, refusal, useKysely } from './use-kysely.js';

const { app, asAcme, inspect, allRows } = useKysely();

const projects = (db: Db) => db.selectFrom('project').select('id');
const unguarded = () => app.orm.em.getConnection().getClient() as Db;

describe('scopes', () => {
  it('gives a kept instance, and a compiled query, the rows of the scope that runs it', async () => {
    const db = kyselyOf(app.orm.em);
    const compiled = await asAcme(() => Promise.resolve(projects(db).compile()));
    expect(listed((await app.as('globex', () => db.executeQuery(compiled))).rows)).toEqual(['foreign']);
    expect(listed((await app.as('acme', () => db.executeQuery(compiled))).rows)).toEqual(['alpha', 'beta']);
  });

  it('stamps a compiled insert with the tenant that runs it', async () => {
    const db = kyselyOf(app.orm.em);
    const compiled = await asAcme(() =>
      Promise.resolve(db.insertInto('project').values({ id: 'new' }).compile()),
    );
    await app.as('globex', () => db.executeQuery(compiled));
    expect(await inspect("select tenant_id from project where id = 'new'")).toEqual(['globex']);
  });

  it('follows switches', () =>
    asAcme(async (db) => {
      const read = async () => listed(await projects(db).execute());
      expect(await app.filters.run({ disable: ['softDelete'] }, read)).toEqual(['alpha', 'beta', 'deleted']);
      expect(await app.filters.runAcrossTenants('report', read)).toEqual(['alpha', 'beta', 'foreign']);
    }));

  it("keeps one table's condition in where when another's is empty", () =>
    asAcme(async (db) => {
      const query = db
        .selectFrom(['task_tags', 'category'])
        .leftJoin('project', (join) => join.onTrue())
        .select('project.id')
        .distinct();
      const read = () => app.filters.run({ disable: ['softDelete'] }, () => query.execute());
      expect(listed(await app.filters.runAcrossTenants('report', read))).toEqual([
        'alpha',
        'beta',
        'deleted',
        'foreign',
      ]);
    }));

  it('needs a named tenant, and links within it, while the filter is off', () =>
    app.filters.runAcrossTenants('import', async () => {
      const db = kyselyOf(app.orm.em);
      const insert = (values: object) => db.insertInto('project').values(values).execute();
      const move = (id: string) =>
        db.updateTable('task').set({ project_id: 'beta' }).where('id', '=', id).execute();
      await expect(insert({ id: 'new' })).rejects.toMatchObject(refusal('MISSING_TENANT'));
      await expect(move('foreignAtHome')).rejects.toMatchObject(refusal('NOT_FOUND'));
      await insert({ id: 'new', tenant_id: 'globex' });
      await move('first');
      expect(await inspect("select id from project where tenant_id = 'globex'")).toEqual(['foreign', 'new']);
      expect(await inspect("select project_id from task where id in ('first', 'foreignAtHome')")).toEqual([
        'beta',
        'foreign',
      ]);
    }));

  it('stops a stream that is read on in another scope', () =>
    asAcme(async (db) => {
      const rows = projects(db).orderBy('id').stream();
      expect((await rows.next()).value).toEqual({ id: 'alpha' });
      await expect(app.as('globex', () => rows.next())).rejects.toMatchObject(refusal('SCOPE_CHANGED'));
    }));

  it('reads a shared table without a tenant', async () => {
    const rows = await kyselyOf(app.orm.em).selectFrom('category').select('id').execute();
    expect(listed(rows)).toEqual(['bug', 'chore', 'idea']);
  });
});

describe('plugins', () => {
  it('judges names as the last plugin leaves them', () =>
    asAcme(async (plain) => {
      const db = plain.withPlugin(new CamelCasePlugin());
      const insert = (projectId: string) =>
        db
          .insertInto('task')
          .values({ id: 'new', points: 0, authorId: 'admin', projectId: sql.lit(projectId) })
          .returning('tenantId')
          .execute();
      expect(listed(await db.selectFrom('taskTags').select('tagId').execute())).toEqual(['blue', 'red']);
      await expect(insert('foreign')).rejects.toMatchObject(refusal('NOT_FOUND'));
      expect(await insert('alpha')).toEqual([{ tenantId: 'acme' }]);
    }));

  it('holds against a plugin that drops the where clause', () =>
    asAcme(async (db) => {
      const plugin: KyselyPlugin = {
        transformQuery: ({ node }) => ({ ...node, where: undefined }),
        transformResult: ({ result }) => Promise.resolve(result),
      };
      expect(listed(await projects(db).where('id', '=', 'alpha').withPlugin(plugin).execute())).toEqual([
        'alpha',
        'beta',
      ]);
    }));
});

describe('compiled queries', () => {
  it('filters one that another instance compiled, and one with other parameters', () =>
    asAcme(async (db) => {
      expect(listed((await db.executeQuery(projects(unguarded()).compile())).rows)).toEqual([
        'alpha',
        'beta',
      ]);
      const compiled = projects(db).where('id', 'in', ['', '']).compile();
      const { rows } = await db.executeQuery({ ...compiled, parameters: ['beta', 'foreign'] });
      expect(listed(rows as object[])).toEqual(['beta']);
    }));

  it('refuses one whose SQL or written values differ from its tree', () =>
    asAcme(async (db) => {
      const select = { ...projects(db).compile(), sql: 'select id from project' };
      await expect(db.executeQuery(select)).rejects.toMatchObject(refusal('UNSAFE_QUERY'));
      const insert = db.insertInto('project').values({ id: 'new', tenant_id: 'acme' }).compile();
      await expect(db.executeQuery({ ...insert, parameters: ['new', 'globex'] })).rejects.toMatchObject(
        refusal('UNSAFE_WRITE'),
      );
    }));

  it("refuses a delete's bare SQL, which would destroy rows", async () => {
    const before = await allRows();
    await asAcme(async (db, em) => {
      const compiled = db.deleteFrom('comment').compile();
      await expect(db.executeQuery(CompiledQuery.raw(compiled.sql))).rejects.toMatchObject(
        refusal('UNSAFE_WRITE'),
      );
      await expect(em.execute(compiled.sql)).rejects.toMatchObject(refusal('UNSAFE_WRITE'));
      await expect(unguarded().executeQuery(compiled)).rejects.toThrow('global_filters_');
    });
    expect(await allRows()).toEqual(before);
  });

  it("filters a Kysely query inside one of the ORM's", () =>
    asAcme(async (db, em) => {
      expect(listed(await em.execute<object[]>(raw(db.selectFrom('task').select('id'))))).toEqual(OWN_TASKS);
    }));
});

describe('what cannot be filtered', () => {
  it.each<[string, (db: Db) => Promise<unknown>]>([
    ['sql.table in a fragment', (db) => sql`select * from ${sql.table('task')}`.execute(db)],
    ['sql.table as a source', (db) => db.selectFrom(sql.table('task').as('t')).selectAll().execute()],
    ['sql.id after from', (db) => sql`select * from ${sql.id('public', 'task')}`.execute(db)],
    ['sql.ref as a source', (db) => db.selectFrom(sql.ref('task').as('t')).selectAll().execute()],
    [
      'sql.table as a target',
      (db) => db.updateTable(sql.table('task').as('t')).set({ name: 'new' }).execute(),
    ],
    ['an alias with a dot', (db) => db.selectFrom('task as public.project').selectAll().execute()],
    ['a view', (db) => db.schema.createView('all_projects').as(projects(db)).execute()],
    [
      'a CTE that hides a table which a filter reads',
      (db) =>
        db
          .with('task', () => db.selectNoFrom([sql`'foreign'`.as('id'), sql`'acme'`.as('tenant_id')]))
          .selectFrom('comment')
          .selectAll()
          .execute(),
    ],
  ])('refuses %s', async (_, run) => {
    await expect(asAcme(run)).rejects.toMatchObject(refusal('UNSAFE_QUERY'));
  });

  it('leaves plain SQL text, and shared tables in fragments, alone', () =>
    asAcme(async (db) => {
      expect((await sql`select id from project`.execute(db)).rows).toHaveLength(4);
      expect((await sql`select id from ${sql.table('category')}`.execute(db)).rows).toHaveLength(3);
    }));

  it('copies only its own rows into a new table', async () => {
    await asAcme((db) => db.schema.createTable('copied').as(projects(db)).execute());
    expect(await inspect('select id from copied')).toEqual(['alpha', 'beta']);
  });
});
