import pg from 'pg';
import { describeIsolation } from '../isolation/suite.js';
import { describeWriteIsolation } from '../isolation/write-suite.js';
import { runConcurrently, useFixture } from './concurrent-run.js';
import { usePgBouncer } from './pgbouncer.js';

const throughPgBouncer = usePgBouncer();

describeIsolation('isolation through PgBouncer', throughPgBouncer);

describeWriteIsolation('write isolation through PgBouncer', throughPgBouncer);

describe('a pool of two', () => {
  const fixture = useFixture(throughPgBouncer);

  it('keeps concurrent tenants apart, and leaves nothing for the next client', async () => {
    const backends = new Set(Object.values(await runConcurrently(fixture())).flat());
    expect(backends.size).toBe(2);

    // Two open transactions hold both server connections.
    const clients = [1, 2].map(() => new pg.Client(fixture().orm.config.get('clientUrl')));
    try {
      for (const client of clients) {
        await client.connect();
        await client.query('begin');
        const { rows } = await client.query<{ backend: string }>(
          `select 'primary ' || pg_backend_pid() as backend, (select count(*)::int from task) as tasks,
             current_setting('global_filters.tenant_id') || current_setting('global_filters.tenant_mode') as settings`,
        );
        expect(rows).toMatchObject([{ tasks: 0, settings: '' }]);
        expect(backends.delete(rows[0].backend)).toBe(true);
      }
    } finally {
      await Promise.all(clients.map((client) => client.end()));
    }
  });
});
