import type { Contender } from './contenders.js';
import type { Workload } from './workloads.js';

// Short batches put the contenders close together in time, so that they meet the same machine load.
const BATCH_MILLISECONDS = 30;

/** Gives, for each contender, the milliseconds per operation in each round. */
export async function measure(
  workload: Workload,
  contenders: Contender[],
  ids: number[],
  { rounds, warmUp }: { rounds: number; warmUp: number },
): Promise<number[][]> {
  const time = (contender: Contender, first: number, operations: number): Promise<number> =>
    contender.inScope(async () => {
      const start = performance.now();
      for (let index = first; index < first + operations; index++) {
        await workload.run(contender, ids[index % ids.length]);
      }
      return (performance.now() - start) / operations;
    });

  for (const contender of contenders) await time(contender, 0, warmUp);
  const batchSize = Math.ceil(BATCH_MILLISECONDS / (await time(contenders[0], 0, Math.min(warmUp, 100))));

  const samples = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    // The order rotates and turns round, so nobody always goes first or follows the same contender.
    const order = contenders.map((_, turn) => (round + turn) % contenders.length);
    if (round % 2 === 1) order.reverse();
    for (const index of order)
      samples[index].push(await time(contenders[index], round * batchSize, batchSize));
  }
  return samples;
}
