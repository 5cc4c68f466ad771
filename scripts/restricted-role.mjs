import { createHmac, randomBytes } from 'node:crypto';
import { URL } from 'node:url';
import pg from 'pg';

const ROLE = 'task_tracker_demo';
const TABLES = ['organisation', 'account', 'project', 'task', 'comment', 'tag', 'task_tags'];
const NO_SUCH_DATABASE = '3D000';

/**
 * Gives a URL for the same database whose role is no superuser, because policies do not apply to one.
 * For a superuser's URL, it prepares the demo's own role. Any other URL is given back as it is.
 * @param {string} databaseUrl
 * @param {string} role
 * @returns {Promise<string>}
 */
export async function restrictedUrl(databaseUrl, role = ROLE) {
  const client = await connect(databaseUrl);
  try {
    const { rows } = await client.query('select from pg_roles where rolname = current_user and rolsuper');
    if (rows.length === 0) return databaseUrl;

    // The same at each start, so that the CLI does not lock out a demo that is running.
    const password = createHmac('sha256', client.password || randomBytes(16))
      .update(role)
      .digest('hex');
    await client.query(`
      do $$ begin create role ${role}; exception when duplicate_object then null; end $$;
      alter role ${role} login nosuperuser nobypassrls password '${password}';
      grant connect on database ${pg.escapeIdentifier(client.database ?? '')} to ${role};
      grant usage, create on schema public to ${role}`);
    await handOverTables(client, role);

    const url = new URL(databaseUrl);
    Object.assign(url, { username: role, password, pathname: encodeURIComponent(client.database ?? '') });
    return url.href;
  } finally {
    await client.end();
  }
}

/**
 * @param {Error & { code?: string }} error
 * @returns {never}
 */
export function stopWithMessage({ message, code }) {
  console.error(`Cannot prepare the demo's database: ${message || code}. Check DATABASE_URL.`);
  process.exit(1);
}

/**
 * A migration can only change tables that its role owns, and a superuser may have made the demo's.
 * @param {pg.Client} client
 * @param {string} role
 */
async function handOverTables(client, role) {
  await client.query(`
    do $$ begin
      if to_regclass('mikro_orm_migrations') is null then return; end if;
      if not exists (select from mikro_orm_migrations where name like '%CreateTaskTracker') then return; end if;
      ${[...TABLES, 'mikro_orm_migrations'].map((table) => `alter table if exists ${table} owner to ${role};`).join(' ')}
    end $$`);
}

/**
 * Creates the database if it is missing, as MikroORM would. The demo's role may not.
 * @param {string} databaseUrl
 */
async function connect(databaseUrl) {
  try {
    return await open(databaseUrl);
  } catch (error) {
    if (error.code !== NO_SUCH_DATABASE) throw error;
  }
  const server = await open(Object.assign(new URL(databaseUrl), { pathname: 'postgres' }).href);
  try {
    await server.query(`create database ${pg.escapeIdentifier(new pg.Client(databaseUrl).database ?? '')}`);
  } finally {
    await server.end();
  }
  return open(databaseUrl);
}

/** @param {string} databaseUrl */
async function open(databaseUrl) {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  return client;
}
