import { randomBytes } from 'node:crypto';
import pg from 'pg';

/** The tenant that all operations run as. */
export const TENANT = 'tenant-1';
export const SIZE = { tenants: 20, projects: 2_000, tasks: 40_000 };

// Tenants take turns by id, and every seventh task is deleted.
const SCHEMA_AND_ROWS = `
  create table project (id int primary key, tenant_id text not null, name text not null, deleted_at timestamptz);
  create table task (
    id int primary key, tenant_id text not null, name text not null, deleted_at timestamptz,
    revision int not null default 0, project_id int not null references project on delete cascade
  );
  insert into project (id, tenant_id, name)
    select n, 'tenant-' || n % ${String(SIZE.tenants)}, 'Project ' || n from generate_series(1, ${String(SIZE.projects)}) n;
  insert into task (id, tenant_id, name, deleted_at, project_id)
    select n, 'tenant-' || n % ${String(SIZE.tenants)}, 'Task ' || n, case when n % 7 = 0 then now() end, 1 + (n - 1) % ${String(SIZE.projects)}
    from generate_series(1, ${String(SIZE.tasks)}) n;
  create index on project (tenant_id, id);
  create index on task (tenant_id, id);
  create index on task (project_id);
  analyze`;

export interface Database {
  url: string;
  serverVersion: string;
  /** The ids of the rows that TENANT may see. */
  visibleIds(table: 'project' | 'task'): Promise<number[]>;
  /** Undoes the changes that workloads have made, and says which rows had them. */
  undoChanges(): Promise<number[]>;
  /** Gives the number of rows that the statement read or wrote. */
  query(sql: string): Promise<number>;
}

/** Works in a temporary database, so nothing on the given server is touched. */
export async function withDatabase(
  serverUrl: string,
  work: (database: Database) => Promise<void>,
): Promise<void> {
  const name = `filters_bench_${randomBytes(6).toString('hex')}`;
  const url = new URL(serverUrl);
  url.pathname = name;

  await withClient(serverUrl, async (server) => {
    await server.query(`create database ${name}`);
    try {
      await withClient(url.href, async (client) => work(await fill(client, url.href)));
    } finally {
      await server.query(`drop database ${name} with (force)`);
    }
  });
}

async function fill(client: pg.Client, url: string): Promise<Database> {
  await client.query(SCHEMA_AND_ROWS);
  const { rows } = await client.query<{ server_version: string }>('show server_version');
  const ids = async (sql: string, values?: string[]): Promise<number[]> =>
    (await client.query<{ id: number }>(sql, values)).rows.map(({ id }) => id).sort((a, b) => a - b);

  return {
    url,
    serverVersion: rows[0].server_version,
    visibleIds: (table) =>
      ids(`select id from ${table} where tenant_id = $1 and deleted_at is null`, [TENANT]),
    undoChanges: () => ids('update task set revision = 0 where revision <> 0 returning id'),
    query: async (sql) => (await client.query(sql)).rowCount ?? 0,
  };
}

async function withClient(url: string, work: (client: pg.Client) => Promise<void>): Promise<void> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    await work(client);
  } finally {
    await client.end();
  }
}
