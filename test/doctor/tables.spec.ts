import { entities, ROWS } from './tracker.js';
import { summarise, useDoctor } from './use-doctor.js';

const { sql, after, provokeAndMend } = useDoctor(entities, ROWS);

it('finds nothing in a healthy database', async () => {
  expect(await after('')).toEqual([]);
});

describe('the tenant index', () => {
  const DROP = 'drop index project_tenant_id_index;';

  it.each([
    '',
    'create index on project (name, tenant_id)',
    'create index on project (name) include (tenant_id)',
    'create index on project (lower(tenant_id))',
    'create index on project (tenant_id) where deleted_at is null and name is not null',
  ])('is missed in spite of "%s"', async (other) => {
    await provokeAndMend(DROP + other, 'warning project MISSING_TENANT_INDEX');
  });

  it('may be limited to live rows', async () => {
    expect(await after(`${DROP} create index on project (tenant_id, id) where deleted_at is null`)).toEqual(
      [],
    );
  });

  it('does not count if its build failed', async () => {
    await sql(`${DROP} insert into project (id, tenant_id) values (3, 'acme')`);
    const build = sql('create unique index concurrently on project (tenant_id) where deleted_at is null');
    await expect(build).rejects.toThrow('could not create');

    await provokeAndMend('', 'warning project MISSING_TENANT_INDEX');
  });

  it('is on the key of a `through` entity', async () => {
    const [{ fix }] = await provokeAndMend(
      'drop index task_project_id_index',
      'warning task MISSING_TENANT_INDEX',
    );

    expect(fix).toContain('project_id');
  });
});

describe('a nullable', () => {
  it('tenant column is an error', async () => {
    await provokeAndMend('alter table tag alter tenant_id drop not null', 'error tag NULLABLE_TENANT');
  });

  it('`through` key is a warning', async () => {
    await provokeAndMend('alter table task alter project_id drop not null', 'warning task NULLABLE_TENANT');
  });
});

describe('links across tenants', () => {
  const column = async (query: string) => (await sql(query)).rows.map((row) => Object.values(row)[0]);

  it('are counted, deleted rows included, and the fix clears only them', async () => {
    const [finding] = await provokeAndMend(
      `insert into project (id, tenant_id, main_tag_id, deleted_at) values (3, 'acme', 2, null), (4, 'globex', 1, now())`,
      'error project CROSS_TENANT_LINK',
    );

    expect(finding.problem).toBe("2 rows link to another tenant's Tag by main_tag_id.");
    expect(JSON.stringify(finding)).not.toMatch(/acme|globex/);
    expect(await column('select main_tag_id from project order by id')).toEqual([1, 2, null, null]);
  });

  it('are found from a `through` entity', async () => {
    await provokeAndMend('update task set moved_from_id = 2', 'error task CROSS_TENANT_LINK');

    expect(await column('select moved_from_id from task order by id')).toEqual([null, 2]);
  });

  it('are found in a pivot table', async () => {
    await provokeAndMend('insert into project_tags values (1, 2)', 'error project_tags CROSS_TENANT_LINK');

    expect(await column('select tag_id from project_tags order by project_id')).toEqual([1, 2]);
  });

  it('come with a query that lists them where the key cannot be cleared', async () => {
    const findings = await after('update task set tag_id = 1');

    expect(summarise(findings)).toEqual(['error task CROSS_TENANT_LINK']);
    expect(await column(findings[0].fix.split('\n')[1])).toEqual([2]);
    expect(await after('update task set tag_id = 2 where id = 2')).toEqual([]);
  });
});

describe('a cascade in the database', () => {
  const cascade = (table: string, column: string, parent: string) => `
    alter table ${table} drop constraint ${table}_${column}_foreign,
      add foreign key (${column}) references ${parent} on update cascade on delete cascade;`;

  it('is reported where an ordinary delete sets it off', async () => {
    await provokeAndMend(cascade('task', 'tag_id', 'tag'), 'error task DESTRUCTIVE_CASCADE');

    await expect(sql('delete from tag')).rejects.toThrow('violates foreign key');
  });

  it('is reported once for a chain, where it starts', async () => {
    await provokeAndMend(cascade('project', 'plan_id', 'plan'), 'error project DESTRUCTIVE_CASCADE');
  });

  it('is reported from a table outside the model', async () => {
    await provokeAndMend(
      'create table batch (id int primary key); alter table task add batch_id int references batch on delete cascade',
      'error task DESTRUCTIVE_CASCADE',
    );
  });

  it('is reported from a soft-deletable parent if a purge does not know of it', async () => {
    const [{ problem }] = await provokeAndMend(
      cascade('task', 'moved_from_id', 'project'),
      'error task DESTRUCTIVE_CASCADE',
    );

    expect(problem).toContain('purging');
  });

  it('is accepted into a table that is not soft-deletable', async () => {
    expect(await after('alter table tag add plan_id int references plan on delete cascade')).toEqual([]);
  });
});

describe('a database that is behind the model', () => {
  it('has its missing tables reported', async () => {
    expect(summarise(await after('drop schema public cascade'))).toEqual(
      ['project', 'project_tags', 'tag', 'task'].map((table) => `error ${table} MISSING_TABLE`),
    );
  });

  it('is still checked as far as it goes', async () => {
    const findings = await after('drop table tag cascade; update task set moved_from_id = 2');

    expect(summarise(findings)).toEqual([
      'error tag MISSING_TABLE',
      'error task CROSS_TENANT_LINK',
      'warning project UNCHECKED_ROWS',
      'warning project_tags UNCHECKED_ROWS',
      'warning task UNCHECKED_ROWS',
    ]);
  });

  it('has a missing column reported', async () => {
    const findings = await after('alter table project drop deleted_at');

    expect(summarise(findings)).toEqual(['error project MISSING_COLUMN']);
    expect(findings[0].problem).toContain('deleted_at');
  });
});
