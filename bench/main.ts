import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { type Contender, contenderFactories } from './contenders.js';
import { type Database, SIZE, withDatabase } from './database.js';
import { measure } from './measure.js';
import { formatTable, summarize } from './report.js';
import { assertSameRows } from './same-rows.js';
import { workloads } from './workloads.js';

// npm run bench -- [--rounds 48] [--only <part of a workload's name>]
const { values } = parseArgs({
  options: { rounds: { type: 'string', default: '48' }, only: { type: 'string', default: '' } },
});
const rounds = Number(values.rounds);
const chosen = workloads.filter(({ name }) => name.includes(values.only));
const serverUrl = process.env.DATABASE_URL;

if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a positive whole number.');
if (chosen.length === 0)
  throw new Error(`--only matches none of: ${workloads.map(({ name }) => name).join('; ')}.`);
if (!serverUrl) throw new Error('Set DATABASE_URL, or use `npm run bench`, which brings its own PostgreSQL.');

await withDatabase(serverUrl, async (database) => {
  const contenders: Contender[] = [];
  try {
    for (const create of contenderFactories) contenders.push(await create(database.url));
    await compare(database, contenders);
  } finally {
    for (const { orm } of contenders) await orm.close();
  }
});

async function compare(database: Database, contenders: Contender[]): Promise<void> {
  console.log(
    `Node ${process.version}, PostgreSQL ${database.serverVersion}, ${String(cpus().length)} x ${cpus()[0].model}`,
  );
  console.log(
    `${String(SIZE.tasks)} tasks in ${String(SIZE.projects)} projects of ${String(SIZE.tenants)} tenants`,
  );

  for (const workload of chosen) await assertSameRows(database, workload, contenders);
  console.log('All contenders give the same rows.\n');

  const table = [['workload', ...contenders.map(({ name }) => name)]];
  for (const workload of chosen) {
    const samples = await measure(workload, contenders, await database.visibleIds(workload.table), rounds);
    table.push([workload.name, ...summarize(samples)]);
  }
  console.log(formatTable(table));
  console.log(
    `\nMedian (quartiles) of ${String(rounds)} alternating rounds. Ratios are to ${contenders[0].name}.`,
  );
}
