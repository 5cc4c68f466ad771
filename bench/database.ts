import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { schemaAndRows, type Size, TENANT } from './data.js';

/** Its methods run as a superuser, so they see past any policies. */
export interface Database {
  /** Connects as the restricted role that all contenders share. */
  url: string;
  size: Size;
  /** The ids of the rows that TENANT may see. */
  visibleIds(table: 'project' | 'task'): Promise<number[]>;
  /** Undoes the changes that workloads have made, and says which rows had them. */
  undoChanges(): Promise<number[]>;
  /** Gives the number of rows that the statement read or wrote. */
  query(sql: string): Promise<number>;
}

export interface Server {
  version: string;
  /** The database of the contenders that have no policies. */
  shared: Database;
  /** Makes another database with the same pages and statistics, for one contender's policies. */
  copy(): Promise<Database>;
}

/** Works with a temporary role in temporary databases, so nothing else on the given server is touched. */
export async function withServer(
  serverUrl: string,
  size: Size,
  work: (server: Server) => Promise<void>,
): Promise<void> {
  const name = `filters_bench_${randomBytes(6).toString('hex')}`;
  const login = { username: name, password: randomBytes(16).toString('hex') };
  const urlWith = (parts: Partial<URL>): string => Object.assign(new URL(serverUrl), parts).href;
  const admin = await connect(serverUrl);
  const cleanUps: (() => Promise<unknown>)[] = [() => admin.end()];

  async function create(database: string, template: string): Promise<pg.Client> {
    await admin.query(`create database ${database} template ${template}`);
    cleanUps.unshift(() => admin.query(`drop database ${database} with (force)`));
    const client = await connect(urlWith({ pathname: database }));
    cleanUps.unshift(() => client.end());
    return client;
  }

  let copies = 0;
  async function copy(): Promise<Database> {
    const pathname = `${name}_${String(++copies)}`;
    return describe(await create(pathname, name), urlWith({ ...login, pathname }), size);
  }

  try {
    const { rows } = await admin.query<{ version: string }>(
      `select current_setting('server_version') as version where current_setting('is_superuser') = 'on'`,
    );
    if (rows.length === 0)
      throw new Error('DATABASE_URL must name a superuser, to check rows past policies.');
    await admin.query(`create role ${name} login nosuperuser nobypassrls password '${login.password}'`);
    cleanUps.unshift(() => admin.query(`drop role ${name}`));

    const original = await create(name, 'template0');
    await original.query(schemaAndRows(size));
    await original.query(`grant select, insert, update, delete on project, task to ${name}`);
    await original.query('vacuum analyze');
    // PostgreSQL copies only a database that nobody is connected to.
    await original.end();

    await work({ version: rows[0].version, shared: await copy(), copy });
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

function describe(client: pg.Client, url: string, size: Size): Database {
  const ids = async (sql: string, values?: string[]): Promise<number[]> =>
    (await client.query<{ id: number }>(sql, values)).rows.map(({ id }) => id).sort((a, b) => a - b);

  return {
    url,
    size,
    visibleIds: (table) =>
      ids(`select id from ${table} where tenant_id = $1 and deleted_at is null`, [TENANT]),
    undoChanges: () => ids('update task set revision = 0 where revision <> 0 returning id'),
    query: async (sql) => (await client.query(sql)).rowCount ?? 0,
  };
}

async function connect(url: string): Promise<pg.Client> {
  const client = new pg.Client(url);
  await client.connect();
  return client;
}
