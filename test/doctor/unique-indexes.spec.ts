import { entities, ROWS } from './tracker.js';
import { summarise, useDoctor } from './use-doctor.js';

const { sql, after, provokeAndMend } = useDoctor(entities, ROWS);

const definitionOf = async (name: string) =>
  (await sql(`select indexdef from pg_indexes where indexname = '${name}'`)).rows[0].indexdef;

describe('a unique index that ignores the tenant', () => {
  it.each([
    'alter table tag add unique (name)',
    'alter table tag add unique (name) deferrable initially deferred',
    'alter table tag add unique (name) include (tenant_id)',
    'create unique index on tag (lower(name))',
    `create unique index on tag ((name || ', (tenant_id'))`,
    'create unique index on tag (name) where tenant_id is not null',
    `create unique index on tag (name) where tenant_id = 'acme' or id > 0`,
    'create unique index "odd. (""name"") WHERE ?" on tag (name)',
  ])('is mended after: %s', async (change) => {
    await provokeAndMend(change, 'error tag UNIQUE_IGNORES_TENANT');

    await sql(`update tag set name = 'urgent'`);
    await expect(sql(`insert into tag values (3, 'acme', 'urgent')`)).rejects.toThrow('duplicate key');
  });

  it('keeps the rest of its definition', async () => {
    await provokeAndMend(
      `create unique index odd on tag (lower(name) text_pattern_ops desc) include (id) where name <> ') WHERE ('`,
      'error tag UNIQUE_IGNORES_TENANT',
    );

    expect(await definitionOf('odd')).toContain(
      `(tenant_id, lower(name) text_pattern_ops DESC) INCLUDE (id) WHERE (name <> ') WHERE ('::text)`,
    );
  });

  it('gains the key of a `through` entity', async () => {
    await provokeAndMend(
      'create unique index named on task (name) where not is_deleted',
      'error task UNIQUE_IGNORES_TENANT',
    );

    expect(await definitionOf('named')).toContain('(project_id, name)');
  });

  it.each([
    ['a shared row', '(plan_id, name)'],
    ['no row, where nulls collide', '(main_tag_id, name) nulls not distinct'],
  ])('is not excused by a key to %s', async (_, key) => {
    await provokeAndMend(
      `create unique index on project ${key} where deleted_at is null`,
      'error project UNIQUE_IGNORES_TENANT',
    );
  });

  it('asks for a change of model where a foreign key depends on it', async () => {
    const findings = await after(`
      alter table tag add unique (name);
      create table alias (name text references tag (name))`);

    expect(summarise(findings)).toEqual(['warning tag UNIQUE_IGNORES_TENANT']);
    expect(findings[0].fix).toContain('at the primary key');
  });
});

describe('a unique index that counts deleted rows', () => {
  it.each([
    'alter table project add unique (tenant_id, name)',
    'alter table project add unique (tenant_id, name) deferrable',
    'alter table project add unique (tenant_id, name, deleted_at)',
    'create unique index on project (tenant_id, name) include (deleted_at)',
    'create unique index on project (tenant_id, name) where deleted_at is null or id > 0',
  ])('is mended after: %s', async (change) => {
    await provokeAndMend(change, 'warning project UNIQUE_COUNTS_DELETED');

    const insert = (id: number) =>
      sql(`insert into project (id, tenant_id, name) values (${id}, 'acme', 'Site')`);
    await sql(`update project set name = 'Site', deleted_at = now()`);
    await insert(3);
    await expect(insert(4)).rejects.toThrow(/duplicate key|conflicting key/);
  });

  it.each(['(project_id, name)', '(project_id, name, is_deleted)'])(
    'is mended on a flag: %s',
    async (key) => {
      await provokeAndMend(`create unique index named on task ${key}`, 'warning task UNIQUE_COUNTS_DELETED');

      expect(await definitionOf('named')).toContain('(project_id, name) WHERE (is_deleted = false)');
    },
  );

  it('takes a null flag for a live row', async () => {
    await provokeAndMend(
      'alter table task alter is_deleted drop not null; create unique index named on task (project_id, name)',
      'warning task UNIQUE_COUNTS_DELETED',
    );

    expect(await definitionOf('named')).toContain('is_deleted IS NOT TRUE');
  });
});

it('mends both faults of one index, whichever fix runs last', async () => {
  await provokeAndMend(
    'alter table project add unique (name)',
    'error project UNIQUE_IGNORES_TENANT',
    'warning project UNIQUE_COUNTS_DELETED',
  );
});

it.each([
  'tag (name, tenant_id)',
  'tag (name, id)',
  `tag ((tenant_id || ':' || name))`,
  `tag (name) where tenant_id = 'acme'`,
  'project (main_tag_id) where deleted_at is null',
  'project (tenant_id, name) where id > 0 and (deleted_at is null and name is not null)',
  'project (tenant_id, name, deleted_at) nulls not distinct',
  `project (tenant_id, name, coalesce(deleted_at, 'infinity'))`,
  'task (tag_id, name) where is_deleted is not true',
  'task (project_id, name) where is_deleted = false or is_deleted is null',
  'project_tags (tag_id)',
])('accepts a unique index on %s', async (index) => {
  expect(await after(`create unique index on ${index}`)).toEqual([]);
});

it.each([
  ['an exclusion constraint', 'alter table tag add exclude (name with =)'],
  ['a view', 'create view every_tag as select * from tag'],
  [
    'a trigger',
    'create trigger idle before update on tag for each row execute function suppress_redundant_updates_trigger()',
  ],
  ['an expression that mentions the tenant', `create unique index on tag (left(tenant_id, 0), name)`],
])('does not judge %s', async (_, change) => {
  expect(await after(change)).toEqual([]);
});
