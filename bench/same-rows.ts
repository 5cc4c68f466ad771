import assert from 'node:assert/strict';
import type { Contender } from './contenders.js';
import { ownId, type Size, TENANT } from './data.js';
import type { Workload } from './workloads.js';

// These cover live, deleted and other tenants' rows, so a contender that filters too little differs.
function sampleIds(size: Size): number[] {
  return Array.from({ length: 22 }, (_, index) => ownId(size, index)).flatMap((id) => [id, id + 1]);
}

/** Times mean nothing unless every contender reads and changes the same rows. */
export async function assertSameRows(workload: Workload, contenders: Contender[]): Promise<void> {
  async function outcomeOf(contender: Contender): Promise<{ read: unknown[]; changed: number[] }> {
    const { database } = contender;
    const read: unknown[] = [];
    for (const id of sampleIds(database.size))
      read.push(JSON.parse(JSON.stringify(await contender.inScope(() => workload.run(contender, id)))));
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

/** The filters alone would give the same rows, so only SQL without a condition shows that policies apply. */
export async function assertPolicies(contender: Contender): Promise<void> {
  for (const table of ['project', 'task']) {
    const tenants = await contender.inScope(() =>
      contender.unchecked(() =>
        contender.fork().execute<{ tenant_id: string }[]>(`select distinct tenant_id from ${table}`),
      ),
    );
    const expected = contender.hasPolicies ? 1 : contender.database.size.tenants;
    const fault = `${contender.name}: plain SQL on ${table} sees the wrong tenants`;
    assert.equal(tenants.length, expected, fault);
    assert.ok(
      tenants.some((row) => row.tenant_id === TENANT),
      fault,
    );
  }
}
