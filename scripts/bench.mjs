import { startPostgres } from './postgres.mjs';
import { runNode } from './run-node.mjs';

const postgres = await startPostgres();
const [program, ...options] = process.argv.slice(2);
const args = ['--expose-gc', `build/bench/${program}.js`, ...options];
process.exitCode = await runNode(args, { DATABASE_URL: postgres.url });
await postgres.stop();
