import { constants } from 'node:os';
import { setInterval } from 'node:timers';
import { readOptions, soak } from '../build/soak/main.js';
import { startTemporaryPostgres } from './postgres.mjs';
import { restrictedUrl } from './restricted-role.mjs';

const options = readOptions(process.argv.slice(2));

// Exiting ends the server and the application. `kill <npm>` ends only npm, so a new parent counts as a signal.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
const parent = process.ppid;
setInterval(() => process.ppid !== parent && process.exit(1), 500).unref();

// Never DATABASE_URL, since the soak restarts its server.
const postgres = await startTemporaryPostgres({ durable: true });
const passed = await soak({ ...postgres, restrictedUrl }, options);
await postgres.stop();
process.exit(passed ? 0 : 1);
