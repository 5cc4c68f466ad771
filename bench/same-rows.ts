import assert from 'node:assert/strict';
import type { Contender } from './contenders.js';
import type { Database } from './database.js';
import type { Workload } from './workloads.js';

// These cover live, deleted and other tenants' rows, so a contender that filters too little differs.
const SAMPLE_IDS = Array.from({ length: 45 }, (_, index) => index + 1);

/** Times mean nothing unless every contender reads and changes the same rows. */
export async function assertSameRows(
  database: Database,
  workload: Workload,
  contenders: Contender[],
): Promise<void> {
  async function outcomeOf(contender: Contender): Promise<{ read: unknown[]; changed: number[] }> {
    const read: unknown[] = [];
    await contender.inScope(async () => {
      for (const id of SAMPLE_IDS) read.push(JSON.parse(JSON.stringify(await workload.run(contender, id))));
    });
    return { read, changed: await database.undoChanges() };
  }

  const [baseline, ...others] = contenders;
  const expected = await outcomeOf(baseline);
  assert.ok(expected.read.flat().some(Boolean), `${workload.name}: ${baseline.name} read no rows`);
  for (const contender of others) {
    assert.deepEqual(
      await outcomeOf(contender),
      expected,
      `${workload.name}: ${contender.name} differs from ${baseline.name}`,
    );
  }
}
