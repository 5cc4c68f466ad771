import type { INestApplication } from '@nestjs/common';
import { startDemo } from '../../apps/demo/src/start-demo.js';
import { createDatabase } from '../support/database.js';

export const start = (databaseUrl: string, port = 0) =>
  startDemo({ databaseUrl, host: '127.0.0.1', port }, { logger: false, abortOnError: false });

/** Runs the demo on a database of its own for the tests of one file. */
export function useDemo() {
  const demo = {} as { app: INestApplication; url: string; databaseUrl: string };
  const cleanUps: (() => Promise<void>)[] = [];

  beforeAll(async () => {
    const database = await createDatabase();
    cleanUps.unshift(() => database.drop());
    demo.databaseUrl = database.clientUrl;
    demo.app = await start(database.clientUrl);
    cleanUps.unshift(() => demo.app.close());
    demo.url = await demo.app.getUrl();
  });
  afterAll(async () => {
    for (const cleanUp of cleanUps) await cleanUp();
  });

  return demo;
}
