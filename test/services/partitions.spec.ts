import { describeIsolation } from '../isolation/suite.js';
import { describeWriteIsolation } from '../isolation/write-suite.js';
import { runConcurrently, useFixture } from './concurrent-run.js';
import { onPartitions, PARTITIONED } from './partitioned-fixture.js';

describeIsolation('isolation on partitions', onPartitions);

describeWriteIsolation('write isolation on partitions', onPartitions);

describe('tenants that share partitions', () => {
  const fixture = useFixture(onPartitions);

  it('stay apart in a concurrent run', async () => {
    const { inspect } = fixture();
    await runConcurrently(fixture());

    expect(await inspect(`select relname from pg_class where relkind = 'p'`)).toEqual(PARTITIONED);
    expect(await inspect('select count(distinct tableoid)::int from task')).toEqual([4]);
  });
});
