import { randomBytes } from 'node:crypto';
import pg from 'pg';

/** Also its password. */
export const OWNER_ROLE = 'filters_test_owner';

export interface TestDatabase {
  clientUrl: string;
  drop(): Promise<void>;
}

/** Creates an empty database, by default on the server that the global set-up started. */
export async function createDatabase(serverUrl = process.env.TEST_SERVER_URL): Promise<TestDatabase> {
  if (!serverUrl) throw new Error('No test server is running. Start the tests with `npm test`.');

  const name = `filters_test_${randomBytes(8).toString('hex')}`;
  await execute(serverUrl, `create database ${name}`);

  const url = new URL(serverUrl);
  url.pathname = name;
  return {
    clientUrl: url.href,
    drop: () => execute(serverUrl, `drop database if exists ${name} with (force)`),
  };
}

async function execute(connectionString: string, sql: string): Promise<void> {
  const client = new pg.Client({ connectionString });
  await client.connect();
  try {
    await client.query(sql);
  } finally {
    await client.end();
  }
}

/** Makes a role that policies apply to the owner of an empty database, and gives the URL that connects as it. */
export async function asRestrictedOwner(clientUrl: string, role = OWNER_ROLE): Promise<string> {
  const url = new URL(clientUrl);
  await execute(
    clientUrl,
    `do $$ begin create role ${role} login password '${role}';
     exception when duplicate_object or unique_violation then null; end $$;
     alter database ${url.pathname.slice(1)} owner to ${role}`,
  );
  url.username = url.password = role;
  return url.href;
}
