import { startPostgres } from '../../scripts/postgres.mjs';

export default async function globalSetup() {
  // A signal skips the teardown. Turning it into an exit lets the server's own exit hook clean up.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

  globalThis.postgres = await startPostgres();
  process.env.TEST_SERVER_URL = globalThis.postgres.url;
}
