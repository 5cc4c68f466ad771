import { raw } from '@mikro-orm/postgresql';
import { Task } from '../isolation/model.js';
import { OWN_TASKS } from '../isolation/seed.js';
import { describeIsolation } from '../isolation/suite.js';
import { describeWriteIsolation } from '../isolation/write-suite.js';
import { runConcurrently, useFixture } from './concurrent-run.js';
import { useReplica } from './replica.js';

const withReplica = useReplica();

describeIsolation('isolation with a replica', withReplica);

describeWriteIsolation('write isolation with a replica', withReplica);

describe('reads on the replica', () => {
  const fixture = useFixture(withReplica);

  it('keep concurrent tenants apart, while transactions stay on the primary', async () => {
    const backends = await runConcurrently(fixture());
    const serversOf = (...ways: string[]) =>
      new Set(ways.flatMap((way) => backends[way]).map((backend) => backend.split(' ')[0]));

    for (const way of ['builder', 'raw SQL', 'bound parameters', 'raw stream', 'errors', 'writes']) {
      expect([way, ...serversOf(way)]).toEqual([way, 'replica']);
    }
    expect([...serversOf('tenant switches', 'failed savepoint')]).toEqual(['primary']);
  });

  it('include find()', async () => {
    const { orm, filters } = fixture();
    const where = { [raw('pg_is_in_recovery()')]: true };
    const find = async (connectionType?: 'write') =>
      (await orm.em.find(Task, where, { connectionType })).map(({ id }) => id).sort();

    expect(await filters.runAsTenant('acme', () => find())).toEqual(OWN_TASKS);
    expect(await filters.runAsTenant('acme', () => find('write'))).toEqual([]);
  });
});
