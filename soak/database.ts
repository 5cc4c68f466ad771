import pg from 'pg';
import { FIXED_TASKS, STATEMENT_TIMEOUT_MS, TENANTS } from './protocol.js';

export const ROLE = 'soak';

export interface Postgres {
  url: string;
  restart(signal: NodeJS.Signals): Promise<void>;
  restrictedUrl(url: string, role: string): Promise<string>;
}

/** Runs as a superuser, past any policies, on a connection of its own, which no earlier fault has touched. */
export async function query<Row extends pg.QueryResultRow>(url: string, sql: string): Promise<Row[]> {
  const client = new pg.Client({ connectionString: url, statement_timeout: 60_000 });
  await client.connect();
  try {
    return (await client.query<Row>(sql)).rows;
  } finally {
    await client.end();
  }
}

/** Gives the id of a live fixed task. The ids follow from the order in which `seed` inserts. */
export const fixedTaskId = (tenant: number, nth: number): number => tenant * (FIXED_TASKS + 1) + nth + 1;

export async function seed(url: string): Promise<void> {
  await query(
    url,
    `insert into project (tenant_id, name, fixed)
       select 't' || n, 't' || n || '/fixed', true from generate_series(0, ${String(TENANTS - 1)}) n;
     insert into task (tenant_id, name, fixed, project_id, deleted_at)
       select tenant_id, name, true, id, case when n = ${String(FIXED_TASKS)} then now() end
       from project, generate_series(0, ${String(FIXED_TASKS)}) n order by id, n;
     insert into comment (tenant_id, name, fixed, task_id, deleted_at)
       select tenant_id, name, true, id, deleted_at from task;
     analyze`,
  );
}

export async function terminateConnections(url: string): Promise<void> {
  await query(url, `select pg_terminate_backend(pid) from pg_stat_activity where usename = '${ROLE}'`);
}

/** Called after the boot, which a busy machine would not get through in time. Only new connections take it up. */
export async function startTimeouts(url: string): Promise<void> {
  const database = new URL(url).pathname.slice(1);
  await query(
    url,
    `alter role ${ROLE} in database ${database} set statement_timeout = ${String(STATEMENT_TIMEOUT_MS)}`,
  );
  await terminateConnections(url);
}
