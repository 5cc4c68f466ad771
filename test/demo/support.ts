import type { INestApplication } from '@nestjs/common';
import pg from 'pg';
import { startDemo } from '../../apps/demo/src/start-demo.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';

export const start = (databaseUrl: string, port = 0) =>
  startDemo({ databaseUrl, host: '127.0.0.1', port }, { logger: false, abortOnError: false });

/** Runs SQL on a connection of its own, which the library does not know. */
export async function query(url: string, sql: string) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query<Record<string, unknown>>(sql)).rows;
  } finally {
    await client.end();
  }
}

/** Runs the demo on a database of its own for the tests of one file. */
export function useDemo() {
  const demo = {} as { app: INestApplication; url: string; databaseUrl: string; superuserUrl: string };
  const cleanUps: (() => Promise<void>)[] = [];

  beforeAll(async () => {
    const database = await createDatabase();
    cleanUps.unshift(() => database.drop());
    demo.superuserUrl = database.clientUrl;
    demo.databaseUrl = await asRestrictedOwner(database.clientUrl);
    demo.app = await start(demo.databaseUrl);
    cleanUps.unshift(() => demo.app.close());
    demo.url = await demo.app.getUrl();
  });
  afterAll(async () => {
    for (const cleanUp of cleanUps) await cleanUp();
  });

  return demo;
}
