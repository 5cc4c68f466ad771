import { IsolationLevel } from '@mikro-orm/postgresql';
import pg from 'pg';
import { Task } from '../isolation/model.js';
import { TENANTS, tenantsIn, usePolicies } from './use-policies.js';

const policies = usePolicies();
const { as, seen } = policies;
const nativePool = () => policies.orm.em.getConnection().getNativeClient();

/** Reads the pool's one connection past the library's hook. */
async function leftOnConnection() {
  const client = await (await nativePool()).connect();
  try {
    const { rows } = await (
      pg.Client.prototype.query as (text: string) => Promise<pg.QueryResult<{ left: string }>>
    ).call(
      client,
      `select concat(current_setting('global_filters.tenant_id', true), current_setting('global_filters.tenant_mode', true), (select max(id) from task)) as left`,
    );
    return rows[0].left;
  } finally {
    client.release();
  }
}

describe('inside a transaction', () => {
  it('follows each change of scope', () =>
    as('acme', () =>
      policies.orm.em.transactional(async () => {
        expect(await seen()).toEqual(['acme']);
        expect(await as('globex', seen)).toEqual(['globex']);
        expect(await policies.filters.runAcrossTenants('test', seen)).toEqual(['acme', 'globex']);
        expect(await seen()).toEqual(['acme']);
      }),
    ));

  it('is right after a rollback to a savepoint that another scope made', () =>
    as('acme', () =>
      policies.orm.em.transactional(async (em) => {
        await policies.filters.runAcrossTenants('test', async () => {
          await seen();
          await policies.orm.em.execute('savepoint wide');
        });
        await expect(em.execute('select 1 / 0')).rejects.toThrow('division by zero');
        await em.execute('rollback to savepoint wide');
        expect(await seen()).toEqual(['acme']);
      }),
    ));

  it('keeps the isolation level and the access mode', async () => {
    const options = { isolationLevel: IsolationLevel.SERIALIZABLE, readOnly: true };
    const result = await as('acme', () =>
      policies.orm.em.transactional(
        async (em) => [await em.execute('show transaction_isolation'), await seen()],
        options,
      ),
    );
    expect(result).toEqual([[{ transaction_isolation: 'serializable' }], ['acme']]);
  });
});

describe('nothing stays on the connection', () => {
  const fails = (work: Promise<unknown>) => expect(work).rejects.toThrow();

  it.each<[string, () => Promise<unknown>]>([
    ['a query', seen],
    ['a query object', async () => (await nativePool()).query({ text: TENANTS })],
    ['a transaction', () => policies.orm.em.transactional(seen)],
    ['an error', () => fails(policies.orm.em.execute('select 1 / 0 from task'))],
    ['an error with bound parameters', async () => fails((await nativePool()).query('select 1 / $1', [0]))],
    [
      'an error in a transaction',
      () => fails(policies.orm.em.transactional((em) => em.execute('select 1 / 0'))),
    ],
    [
      'a cancelled query',
      () => fails(policies.orm.em.execute('select pg_cancel_backend(pg_backend_pid()), pg_sleep(5)')),
    ],
    [
      'a stream that is left early',
      async () => {
        for await (const task of policies.orm.em.stream(Task, { chunkSize: 1 })) return task;
      },
    ],
    [
      'a stream that fails',
      () => fails(policies.orm.em.getConnection().stream('select missing from task').next()),
    ],
  ])('after %s', async (_name, work) => {
    await as('acme', work);
    expect(await leftOnConnection()).toBe('');
    await policies.filters.runAcrossTenants('test', work);
    expect(await leftOnConnection()).toBe('');
    expect(await as('globex', seen)).toEqual(['globex']);
  });
});

it('ignores a value that was set for the whole session', async () => {
  await policies.orm.em.execute(`set global_filters.tenant_mode = 'off'`);
  try {
    expect(await seen()).toEqual([]);
    expect(await as('acme', seen)).toEqual(['acme']);
  } finally {
    await policies.orm.em.execute('reset all');
  }
});

it.each<[string, () => Promise<unknown>]>([
  ['the ORM', () => policies.orm.em.find(Task, {})],
  ['hand-written SQL', seen],
  ['bound parameters', async () => (await nativePool()).query('select * from task where id = $1', ['first'])],
])('takes one round trip for %s', async (_name, read) => {
  const client = await (await nativePool()).connect();
  const { connection } = client as unknown as pg.Client;
  client.release();
  let trips = 0;
  const count = () => trips++;
  connection.on('readyForQuery', count);
  await as('acme', read);
  connection.off('readyForQuery', count);
  expect(trips).toBe(1);
});

it('gives each caller its own tenant while they queue for the connection', async () => {
  const pool = await nativePool();
  const viaCallbacks = () =>
    new Promise<string[]>((resolve, reject) => {
      pool.query('select 1', () => {
        pool.query(TENANTS, (error, result) => (error ? reject(error) : resolve(tenantsIn(result.rows))));
      });
    });
  const tenants = Array.from({ length: 24 }, (_, index) => (index % 3 ? 'acme' : 'globex'));
  const results = await Promise.all(
    tenants.map((tenant, index) => as(tenant, index % 2 ? seen : viaCallbacks)),
  );
  expect(results).toEqual(tenants.map((tenant) => [tenant]));
});

it.each([
  'vacuum task',
  'create index concurrently extra on task (points);',
  '-- tidy\nreindex (concurrently) table task',
])('still runs %s, which allows no transaction', (text) =>
  expect(as('acme', () => policies.orm.em.execute(text))).resolves.toEqual([]),
);

it('gives each result of a script', async () => {
  const script = async () => (await nativePool()).query(`begin; ${TENANTS}; commit`);
  const results = (await as('acme', script)) as unknown as pg.QueryResult[];
  expect(results.map(({ command }) => command)).toEqual(['BEGIN', 'SELECT', 'COMMIT']);
  expect(tenantsIn(results[1].rows)).toEqual(['acme']);
});
