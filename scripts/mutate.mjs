// Usage: node scripts/mutate.mjs [area] [Stryker's options]
import { AREAS } from '../mutation/areas.mjs';
import { startTemporaryPostgres } from './postgres.mjs';
import { runNode } from './run-node.mjs';

const STRYKER = ['node_modules/@stryker-mutator/core/bin/stryker.js', 'run', 'mutation/stryker.config.mjs'];

const options = process.argv.slice(2);
const areas = options[0]?.startsWith('-') === false ? [options.shift()] : Object.keys(AREAS);
if (!Object.hasOwn(AREAS, areas[0])) {
  console.error(`There is no area '${areas[0]}'. Choose from: ${Object.keys(AREAS).join(', ')}.`);
  process.exit(1);
}

// Never DATABASE_URL, since a mutant can leave databases behind.
const postgres = await startTemporaryPostgres();
for (const area of areas) {
  process.exitCode = await runNode([...STRYKER, ...options], {
    MUTATE_AREA: area,
    // Frees the locks of a transaction that a mutant has left open.
    PGOPTIONS: '-c idle_in_transaction_session_timeout=5s',
    TEST_SERVER_URL: postgres.url,
  });
  if (process.exitCode !== 0) break;
}
await postgres.stop();
