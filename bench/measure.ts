import type { Contender } from './contenders.js';

// Short enough for the contenders to meet the same machine load, and long enough to include garbage collection.
const BATCH_MILLISECONDS = 100;
const WARM_UP_BATCH = 100;
const MAX_WARM_UP_MILLISECONDS = 6000;

/** Gives, for each contender, the milliseconds per operation in each round. Each opens a scope of its own. */
export async function measure<Runner extends Pick<Contender, 'inScope'>>(
  workload: { run(contender: Runner, id: number): Promise<unknown> },
  contenders: Runner[],
  ids: number[],
  { rounds, warmUp }: { rounds: number; warmUp: number },
): Promise<number[][]> {
  const time = async (contender: Runner, first: number, operations: number): Promise<number> => {
    const start = performance.now();
    for (let index = first; index < first + operations; index++) {
      await contender.inScope(() => workload.run(contender, ids[index % ids.length]));
    }
    return (performance.now() - start) / operations;
  };

  // They warm up in turns too, since V8 compiles the code that they share for all that it has seen.
  const spent = contenders.map(() => 0);
  const batchSizes = contenders.map(() => 1);
  for (let done = 0; done < warmUp; done += WARM_UP_BATCH) {
    const operations = Math.min(WARM_UP_BATCH, warmUp - done);
    for (const [index, contender] of contenders.entries()) {
      if (spent[index] > MAX_WARM_UP_MILLISECONDS) continue;
      const each = await time(contender, done, operations);
      spent[index] += each * operations;
      batchSizes[index] = Math.ceil(BATCH_MILLISECONDS / each);
    }
  }

  const samples = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    // The order rotates and turns round, so nobody always goes first or follows the same contender.
    const order = contenders.map((_, turn) => (round + turn) % contenders.length);
    if (round % 2 === 1) order.reverse();
    for (const index of order)
      samples[index].push(await time(contenders[index], round * batchSizes[0], batchSizes[index]));
  }
  return samples;
}
