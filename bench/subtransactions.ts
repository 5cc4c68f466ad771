import type { Contender } from './contenders.js';
import { summarize } from './report.js';
import { flushPairs } from './round-trips.js';

export const SUBTRANSACTIONS = { name: 'subtransactions' };
export const SUBTRANSACTION_ROUNDS = 6;

const FLUSHES = 1_000;
const SCANS = 200;

/**
 * Times another connection's scans while a transaction of many flushes is open. The scanned rows are newer than that
 * transaction, so PostgreSQL has to ask for each whether it belongs to one of its savepoints.
 */
export async function compareSubtransactions(contenders: Contender[]): Promise<string[][]> {
  const { database } = contenders[0];
  const scansBeside = (contender: Contender): Promise<number> =>
    contender.inScope(() =>
      contender.fork().transactional(async (em) => {
        await flushPairs(contender, em, FLUSHES);
        await database.query('create table recent (id int)');
        await database.query(
          'do $$ begin for n in 1..10000 loop insert into recent values (n); commit; end loop; end $$',
        );
        const start = performance.now();
        for (let scan = 0; scan < SCANS; scan++) await database.query('select count(*) from recent');
        const elapsed = performance.now() - start;
        await database.query('drop table recent');
        return elapsed / SCANS;
      }),
    );

  const samples = contenders.map((): number[] => []);
  for (let round = 0; round < SUBTRANSACTION_ROUNDS; round++) {
    for (const [index, contender] of contenders.entries()) samples[index].push(await scansBeside(contender));
  }
  await database.undoChanges();
  return [
    ['beside an open transaction of 1,000 flushes', ...contenders.map(({ name }) => name)],
    ['scan of 10,000 newer rows', ...summarize(samples)],
  ];
}
