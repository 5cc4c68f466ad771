import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { bulkWorkloads } from './bulk-workloads.js';
import { type Contender, contenderFactories, createPolicies } from './contenders.js';
import { compareCustomFilters, CUSTOM_FILTERS } from './custom-filters.js';
import { sizeAt } from './data.js';
import { type Database, withServer } from './database.js';
import { compareListQueries, LIST_QUERIES } from './list-queries.js';
import { measureBulk } from './measure-bulk.js';
import { measure } from './measure.js';
import { PLANNING, PLANNING_ROUNDS, timePlanning } from './planning.js';
import { comparePlans, planWorkloads } from './policy-plans.js';
import { formatTable, summarize } from './report.js';
import { compareRoundTrips, ROUND_TRIPS } from './round-trips.js';
import { assertPolicies, assertSameRows } from './same-rows.js';
import { HTTP_ROUNDS, HTTP_THROUGHPUT, httpThroughput } from './scale/http.js';
import { compareSubtransactions, SUBTRANSACTION_ROUNDS, SUBTRANSACTIONS } from './subtransactions.js';
import { compareUnitsOfWork, UNIT_OF_WORK, UNIT_OF_WORK_ROUNDS } from './unit-of-work.js';
import { workloads } from './workloads.js';

// npm run bench -- [--scale 1] [--rounds 48] [--bulk-rounds 6] [--warm-up 4000] [--only <part of a workload's name>]
const { values } = parseArgs({
  options: {
    scale: { type: 'string', default: '1' },
    rounds: { type: 'string', default: '48' },
    'bulk-rounds': { type: 'string', default: '6' },
    'warm-up': { type: 'string', default: '4000' },
    only: { type: 'string', default: '' },
  },
});
const [rounds, bulkRounds, warmUp] = (['rounds', 'bulk-rounds', 'warm-up'] as const).map((option) => {
  const count = Number(values[option]);
  if (!Number.isInteger(count) || count < 1) throw new Error(`--${option} takes a positive whole number.`);
  return count;
});
const size = sizeAt(Number(values.scale));
const isChosen = ({ name }: { name: string }): boolean => name.includes(values.only);
const all = [
  ...workloads,
  ...bulkWorkloads,
  ...planWorkloads,
  LIST_QUERIES,
  PLANNING,
  HTTP_THROUGHPUT,
  CUSTOM_FILTERS,
  UNIT_OF_WORK,
  ROUND_TRIPS,
  SUBTRANSACTIONS,
];
const serverUrl = process.env.DATABASE_URL;

if (!all.some(isChosen))
  throw new Error(`--only matches none of: ${all.map(({ name }) => name).join('; ')}.`);
if (!serverUrl) throw new Error('Set DATABASE_URL, or use `npm run bench`, which brings its own PostgreSQL.');

await withServer(serverUrl, size, async (server) => {
  console.log(
    `Node ${process.version}, PostgreSQL ${server.version}, ${String(cpus().length)} x ${cpus()[0].model}`,
  );
  console.log(
    `${String(size.tasks)} tasks in ${String(size.projects)} projects of ${String(size.tenants)} tenants`,
  );

  const contenders: Contender[] = [];
  try {
    for (const create of contenderFactories) contenders.push(await create(server));
    for (const contender of contenders) if (contender.hasPolicies) await createPolicies(contender);
    const [handWritten, , library] = contenders;
    if (workloads.some(isChosen)) await compare(server.shared, contenders);
    if (isChosen(CUSTOM_FILTERS))
      print(await compareCustomFilters(server.shared, { rounds, warmUp }), rounds);
    if (isChosen(LIST_QUERIES)) print(await compareListQueries(library, { rounds, warmUp }), rounds);
    if (isChosen(HTTP_THROUGHPUT)) print(await httpThroughput(server.shared), HTTP_ROUNDS);
    // MikroORM's own filters neither stamp nor cascade, so they would be the hand-written code again.
    if (bulkWorkloads.some(isChosen)) await compareBulk(server.shared, [handWritten, library]);
    if (isChosen(UNIT_OF_WORK)) print(await compareUnitsOfWork([handWritten, library]), UNIT_OF_WORK_ROUNDS);
    if (isChosen(ROUND_TRIPS)) print(await compareRoundTrips(server.shared, rounds), rounds);
    if (isChosen(SUBTRANSACTIONS))
      print(await compareSubtransactions([handWritten, library]), SUBTRANSACTION_ROUNDS);
    const plans = planWorkloads.filter(isChosen);
    if (plans.length > 0) print(await comparePlans(server, plans, bulkRounds), bulkRounds);
    if (isChosen(PLANNING)) {
      console.log(`\n${formatTable(await timePlanning(server))}\n`);
      console.log(`Median of ${String(PLANNING_ROUNDS)} rounds.`);
    }
  } finally {
    for (const { orm } of contenders) await orm.close();
  }
});

async function compare(database: Database, contenders: Contender[]): Promise<void> {
  const chosen = workloads.filter(isChosen);
  for (const contender of contenders) await assertPolicies(contender);
  for (const workload of chosen) await assertSameRows(workload, contenders);
  console.log('All contenders give the same rows.');

  const table = [['workload', ...contenders.map(({ name }) => name)]];
  for (const workload of chosen) {
    const ids = await database.visibleIds(workload.table);
    const samples = await measure(workload, contenders, ids, { rounds, warmUp });
    table.push([workload.name, ...summarize(samples)]);
  }
  print(table, rounds);
}

async function compareBulk(database: Database, contenders: Contender[]): Promise<void> {
  const names = contenders.map(({ name }) => name);
  const table = [['workload', ...names, ...names.map((name) => `statements, ${name}`)]];
  for (const workload of bulkWorkloads.filter(isChosen)) {
    const samples = await measureBulk(database, workload, contenders, bulkRounds);
    table.push([
      workload.name,
      ...summarize(samples.map(({ milliseconds }) => milliseconds)),
      ...samples.map(({ statements }) => String(statements)),
    ]);
  }
  print(table, bulkRounds);
}

function print(table: string[][], roundCount: number): void {
  console.log(`\n${formatTable(table)}\n`);
  console.log(
    `Median (quartiles) of ${String(roundCount)} alternating rounds. Ratios are to ${table[0][1]}.`,
  );
}
