import { readdir } from 'node:fs/promises';
import { MikroORM } from '@mikro-orm/postgresql';
import ormConfig from '../../apps/demo/src/mikro-orm.config.js';
import { migrationsList } from '../../migrations/index.js';
import { createDatabase } from '../support/database.js';

let database: Awaited<ReturnType<typeof createDatabase>>;
let orm: MikroORM;

beforeEach(async () => {
  database = await createDatabase();
  orm = await MikroORM.init({
    ...ormConfig,
    clientUrl: database.clientUrl,
    migrations: { ...ormConfig.migrations, silent: true },
  });
  await orm.migrator.up();
});

afterEach(async () => {
  await orm.close();
  await database.drop();
});

const seed = () =>
  orm.em.execute(`
    insert into organisation values ('acme', 'Acme'), ('globex', 'Globex');
    insert into account (id, organisation_id, email, password_hash, role) values (1, 'acme', 'a', '', 'admin');
    insert into project (organisation_id, name) values ('acme', 'Website');
    insert into task (id, organisation_id, name, project_id, author_id) values (1, 'acme', 'Task', 1, 1);
    insert into comment (body, task_id, author_id) values ('Comment', 1, 1)`);

describe('the migrations', () => {
  it('leave no difference from the entities', async () => {
    expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
  });

  it('are all listed in migrations/index.ts', async () => {
    const files = await readdir(new URL('../../migrations', import.meta.url));

    expect(migrationsList.map(({ name }) => `${name}.ts`)).toEqual(
      files.filter((file) => file !== 'index.ts').sort(),
    );
  });

  it('keep the rows of a database that has only the first two', async () => {
    await orm.migrator.down({ to: migrationsList[1].name });
    await seed();
    await orm.em.execute('update project set deleted_at = now()');
    await orm.migrator.up();

    expect(await orm.em.execute('select name, deleted_by_id from project')).toEqual([
      { name: 'Website', deleted_by_id: null },
    ]);
    expect(await orm.em.execute('select body from comment')).toEqual([{ body: 'Comment' }]);
  });

  it('can be undone and run again', async () => {
    await orm.em.execute(`insert into tag (name) values ('built in')`);
    await orm.migrator.down({ to: 0 });
    const tables = await orm.em.execute(`select tablename from pg_tables where schemaname = 'public'`);
    expect(tables).toEqual([{ tablename: 'mikro_orm_migrations' }]);

    await orm.migrator.up();
    expect(await orm.migrator.checkSchema()).toBe(false);
  });
});

describe('the schema', () => {
  it('leads an index with the tenant in every table that has one, and requires it of all but tags', async () => {
    const columns = await orm.em.execute(`
      select attrelid::regclass::text as table, attnotnull as required,
        exists (select from pg_index where indrelid = attrelid and indkey[0] = attnum and indpred is null) as indexed
      from pg_attribute join pg_class on pg_class.oid = attrelid
      where attname = 'organisation_id' and relkind = 'r' order by 1`);

    expect(columns).toEqual(
      ['account', 'project', 'tag', 'task'].map((table) => ({
        table,
        required: table !== 'tag',
        indexed: true,
      })),
    );
  });

  it("keeps a project's name unique among the live projects of one organisation", async () => {
    await seed();
    const addWebsite = (organisation: string) =>
      orm.em.execute(`insert into project (organisation_id, name) values (?, 'Website')`, [organisation]);

    await expect(addWebsite('acme')).rejects.toThrow('duplicate key');
    await addWebsite('globex');
    await orm.em.execute(`update project set deleted_at = now() where organisation_id = 'acme'`);
    await addWebsite('acme');
  });

  it("keeps built-in names unique, and does not share a destroyed organisation's tags", async () => {
    await seed();
    await orm.em.execute(`insert into tag (organisation_id, name) values (null, 'bug'), ('globex', 'bug')`);

    await expect(orm.em.execute(`insert into tag (name) values ('bug')`)).rejects.toThrow('duplicate key');
    await expect(orm.em.execute(`delete from organisation where id = 'globex'`)).rejects.toThrow(
      'foreign key',
    );
  });

  it('cascades from a project to its tasks and their comments', async () => {
    await seed();
    const remaining = () => orm.em.execute('select id from task union all select id from comment');
    expect(await remaining()).toHaveLength(2);

    await orm.em.execute('delete from project');

    expect(await remaining()).toEqual([]);
  });
});
