import { startPostgres } from './postgres.mjs';
import { runNode } from './run-node.mjs';

const postgres = await startPostgres();
const args = ['--expose-gc', 'build/bench/main.js', ...process.argv.slice(2)];
process.exitCode = await runNode(args, { DATABASE_URL: postgres.url });
await postgres.stop();
