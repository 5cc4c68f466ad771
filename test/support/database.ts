import { randomBytes } from 'node:crypto';
import pg from 'pg';

export interface TestDatabase {
  clientUrl: string;
  drop(): Promise<void>;
}

/** Creates an empty database on the server that the global set-up started. */
export async function createDatabase(): Promise<TestDatabase> {
  const serverUrl = process.env.TEST_SERVER_URL;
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
