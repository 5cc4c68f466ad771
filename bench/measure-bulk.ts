import assert from 'node:assert/strict';
import { type BulkWorkload, CLEAN_UP } from './bulk-workloads.js';
import type { Contender } from './contenders.js';
import type { Database } from './database.js';

export interface BulkSamples {
  /** One for each round. */
  milliseconds: number[];
  statements: number;
}

/** Gives each contender's samples. Every run starts from the same rows, and is checked afterwards. */
export async function measureBulk(
  database: Database,
  workload: BulkWorkload,
  contenders: Contender[],
  rounds: number,
): Promise<BulkSamples[]> {
  async function runOnce(contender: Contender): Promise<{ elapsed: number; statements: number }> {
    for (const sql of [...workload.prepare, 'vacuum analyze']) await database.query(sql);
    globalThis.gc?.();
    const sentBefore = contender.statementsSent();
    const elapsed = await contender.inScope(async () => {
      const start = performance.now();
      await workload.run(contender);
      return performance.now() - start;
    });

    const { sql, rows } = workload.written;
    assert.equal(await database.query(sql), rows, `${workload.name}: ${contender.name} wrote other rows`);
    for (const cleanUp of CLEAN_UP) await database.query(cleanUp);
    return { elapsed, statements: contender.statementsSent() - sentBefore };
  }

  // The run that counts the statements is also the warm-up.
  const samples: BulkSamples[] = [];
  for (const contender of contenders) {
    samples.push({ milliseconds: [], statements: (await runOnce(contender)).statements });
  }
  for (let round = 0; round < rounds; round++) {
    const order = [...contenders.keys()];
    if (round % 2 === 1) order.reverse();
    for (const index of order) samples[index].milliseconds.push((await runOnce(contenders[index])).elapsed);
  }
  return samples;
}
