import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import copy from 'pg-copy-streams';
import Cursor from 'pg-cursor';
import { tenantsIn, usePolicies } from './use-policies.js';

const app = usePolicies({});
const ourPool = () => app.orm.em.getConnection().getNativeClient();

type Call = (client: pg.PoolClient) => unknown;

const query =
  (...args: unknown[]): Call =>
  (client) =>
    (client.query as (...given: unknown[]) => unknown)(...args);
const named = (config: object) => query({ name: 'mine', ...config });
const LATE = 'select count(*) from late where id > $1';

/** Each is a series of calls on one connection. */
const SERIES: Record<string, Call[]> = {
  'results of every shape': [
    query('select 1 as a'),
    query('select $1::int as a', [1]),
    query({ text: 'select 1, 2', rowMode: 'array' }),
    query({ text: 'select 1 as a', types: { getTypeParser: () => () => 'parsed' } }),
    query({ text: 'select 1 as a', queryMode: 'extended' }),
    query({ text: 'select generate_series(1, 5) as a', rows: 2 }),
    query('select'),
  ],
  'no statement': [query(''), query(';'), query('-- nothing'), query({ text: '', queryMode: 'extended' })],
  scripts: [
    query(`select ';' as a;; select 2 as b; -- ;`),
    query('begin; select 1 as a; commit; begin isolation level serializable; select 2 as b; rollback'),
    query(
      'create function pg_temp.f() returns int begin atomic select case when true then 1 end; select 2; end; select pg_temp.f()',
    ),
    query('select 1; select 1 / 0; select 3'),
    query('select $1::int; select 2', [1]),
  ],
  'the position of an error': [
    query('select nothing'),
    query(`select '😀'; /* é */ select nothing`),
    query('select nothing, $1', [1]),
    query(`select 'open`),
    query('selec 1'),
  ],
  'a failed transaction': [
    query('begin'),
    query('savepoint a'),
    query('select 1 / 0'),
    query('select 1'),
    query('select $1', [1]),
    query('rollback to a; select 1 as a'),
    query('select 1 / 0'),
    query('commit'),
    query('select 1 as a'),
  ],
  'a commit': [
    query('commit'),
    query('begin'),
    query({ text: 'end', queryMode: 'extended' }),
    query('begin'),
    query('commit and chain'),
    query('commit'),
  ],
  'what has to come first, or outside a transaction': [
    query('begin'),
    query({ text: 'set transaction isolation level serializable', queryMode: 'extended' }),
    query('show transaction_isolation'),
    query('rollback'),
    query('create temp table t (id int)'),
    query('lock table t'),
    query('/* tidy */ vacuum t;'),
    query('discard all'),
  ],
  'named statements': [
    named({ text: LATE, values: [0] }),
    query('create temp table late (id int)'),
    named({ text: LATE, values: [0] }),
    named({ values: [0] }),
    named({ values: [0] }),
    named({ text: 'select 1' }),
    named({ text: LATE, values: ['x'] }),
    named({ text: LATE, values: [0] }),
  ],
  'a timeout': [query({ text: 'select pg_sleep(0.3)', query_timeout: 20 }), query('select 1 as a')],
  'bad arguments': [
    query(null),
    query({}),
    query({ text: 'select 1', values: 'a' }),
    query({ text: 'select 1', callback: 'a' }),
    query('select $1', [{ toPostgres: () => JSON.parse('{') }]),
    query('select 1 as a'),
  ],
  'callbacks and events': [
    (client) =>
      new Promise((resolve) => client.query('select $1::int as a', [1], (_, result) => resolve(result))),
    (client) => new Promise((resolve) => client.query('select nothing', (error) => resolve(error))),
    (client) => new Promise((resolve) => client.query(new pg.Query('select 1 as a')).on('row', resolve)),
  ],
  cursors: [
    async (client) => {
      const cursor = client.query(new Cursor('select generate_series(1, 3) as a'));
      return [await cursor.read(2), await cursor.read(2), await cursor.close()];
    },
    (client) => client.query(new Cursor('select nothing')).read(1),
    query('select 1 as a'),
  ],
  copy: [
    (client) => client.query(copy.to('copy (select generate_series(1, 3)) to stdout')).toArray().then(String),
    // Only outside a transaction does this fail.
    query('savepoint a'),
    (client) => client.query(copy.to('copy nothing to stdout')).toArray(),
    query('create temp table t (id int)'),
    (client) => pipeline(Readable.from(['1\n2\n']), client.query(copy.from('copy t from stdin'))),
    (client) => pipeline(Readable.from(['x\n']), client.query(copy.from('copy t from stdin'))),
    query('select id from t'),
    query('begin; select 1 / 0'),
    (client) => client.query(copy.to('copy t to stdout')).toArray(),
    query('rollback'),
  ],
};

function summary(value: any): unknown {
  if (Array.isArray(value)) return value.map(summary);
  if (value?.message)
    return { name: value.name, message: value.message, code: value.code, position: value.position };
  return value?.fields ? { command: value.command, count: value.rowCount, rows: value.rows } : value;
}

async function outcomesOn(pool: pg.Pool, calls: Call[]) {
  const client = await pool.connect();
  const outcomes = [];
  for (const call of calls) {
    outcomes.push(
      await (async () => await call(client))().then(summary, (error) => ({ threw: summary(error) })),
    );
  }
  client.release(true);
  return outcomes;
}

it.each(Object.keys(SERIES))('gives what a plain pool does for %s', async (name) => {
  const plain = new pg.Pool({ connectionString: app.orm.config.get('clientUrl') });
  const expected = await outcomesOn(plain, SERIES[name]).finally(() => plain.end());

  expect(await app.as('acme', async () => outcomesOn(await ourPool(), SERIES[name]))).toEqual(expected);
});

it("copies out the tenant's rows alone", async () => {
  const out: Call = (client) =>
    client.query(copy.to('copy (select distinct tenant_id from task) to stdout')).toArray().then(String);

  expect(await app.as('acme', async () => outcomesOn(await ourPool(), [out]))).toEqual(['acme\n']);
});

it('runs every transaction of a script in the scope', async () => {
  const select = 'select distinct tenant_id from task';
  const script = `begin; ${select}; commit; ${select}; begin; savepoint a; rollback to a; ${select}; rollback`;
  const results = (await app.as('acme', async () =>
    (await ourPool()).query(script),
  )) as unknown as pg.QueryResult[];

  expect(results.flatMap(({ rows }) => tenantsIn(rows))).toEqual(['acme', 'acme', 'acme']);
});

describe('a deferred trigger', () => {
  beforeAll(() =>
    app.orm.em.execute(`create table seen (tenants text);
      create function note() returns trigger language plpgsql as $$ begin
        insert into seen select string_agg(distinct tenant_id, ',') from task; return null; end $$;
      create table event (id int);
      create constraint trigger note after insert on event initially deferred for each row execute function note()`),
  );
  const fire = () => app.orm.em.execute('insert into event values (1)');
  const look = () =>
    app.filters.runAcrossTenants('a count', () => app.orm.em.execute('select count(*) from task'));
  const seen = async () =>
    (await app.orm.em.execute('delete from seen returning tenants')).map(({ tenants }) => tenants);
  const inTransaction = (...steps: (() => Promise<unknown>)[]) =>
    app.orm.em.fork().transactional(async () => {
      for (const step of steps) await step();
    });

  it('runs in the scope that commits, and not in that of the last statement', async () => {
    await app.as('acme', () => inTransaction(fire, look));
    expect(await seen()).toEqual(['acme']);
  });

  it('runs as the one tenant that has written, where the commit has none', async () => {
    await inTransaction(() => app.as('acme', fire), look);
    expect(await seen()).toEqual(['acme']);
  });

  it('runs as no tenant after the writes of two', async () => {
    await inTransaction(
      () => app.as('acme', fire),
      () => app.as('globex', fire),
    );
    expect(await seen()).toEqual([null, null]);
  });
});
