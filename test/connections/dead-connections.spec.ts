import { EntitySchema, MikroORM, type Options } from '@mikro-orm/postgresql';
import { PostgresDialect } from 'kysely';
import { attachGlobalFilters, tenantFilter, withRowLevelSecurity } from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { collect, ids } from '../scope/use-orm.js';
import { asRestrictedOwner, createDatabase, type TestDatabase } from '../support/database.js';
import { releaseDeadConnections } from './own-pool-hook.js';

const Note = new EntitySchema<{ id: number; tenantId: string }>({
  name: 'Note',
  properties: { id: { type: 'integer', primary: true }, tenantId: { type: 'text' } },
});
const definitions = [tenantFilter({ entities: [Note] })];
const LOST = /terminat|not queryable/;

let database: TestDatabase;
let admin: pg.Client;
let base: Options;
let orm: MikroORM;

beforeAll(async () => {
  database = await createDatabase();
  const clientUrl = await asRestrictedOwner(database.clientUrl);
  base = { clientUrl, entities: [Note], pool: { max: 1 }, logger: () => undefined };
  admin = new pg.Client(database.clientUrl);
  await admin.connect();
  await admin.query(`create table note (id integer primary key, tenant_id text);
    insert into note values (1, 'acme'), (2, 'globex'), (3, 'acme');
    grant all on note to public`);
});

afterEach(() => orm.close());

afterAll(async () => {
  await admin.end();
  await database.drop();
});

/** Waits until the backends are gone. */
const terminate = () =>
  admin.query(`select pg_terminate_backend(pid, 5000) from pg_stat_activity
    where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()`);

interface Setup {
  config?: (config: Options) => Options;
  before?: () => Promise<unknown>;
  after?: () => Promise<unknown>;
}

async function start({ config = (given) => given, before, after }: Setup = {}) {
  orm = await MikroORM.init(config(base));
  await before?.();
  const filters = attachGlobalFilters(orm, { filters: definitions });
  await after?.();
  return (work: () => Promise<void>) => filters.runAsTenant('acme', work);
}

const query = () => orm.em.execute('select 1');
const withPolicies = (config: Options) => withRowLevelSecurity(config, definitions);
const withOwnHook = (config: Options) => ({
  ...config,
  driverOptions: { onPoolCreated: releaseDeadConnections },
});

describe.each<[string, Setup]>([
  ['attached before it connects', {}],
  ['attached after a query', { before: query }],
  ['attached after only Kysely was used', { before: () => Promise.resolve(orm.em.getKysely()) }],
  ['after a reconnect', { before: query, after: () => orm.reconnect() }],
  ['with a replica', { config: (config) => ({ ...config, replicas: [{ name: 'replica' }] }) }],
  [
    'with a replica that connected first',
    { config: (config) => ({ ...config, replicas: [{ name: 'replica' }] }), before: () => orm.connect() },
  ],
  ['with row-level security', { config: withPolicies }],
  ['with row-level security, attached after a query', { config: withPolicies, before: query }],
  ['with a hook of its own that comes second', { config: withOwnHook }],
  ['with a hook of its own that comes first', { config: withOwnHook, before: query }],
])('an ORM on one connection, %s', (_, setup) => {
  const expectRecovery = async () => {
    for (const connectionType of ['read', 'write'] as const) {
      expect(ids(await orm.em.fork().findAll(Note, { connectionType }))).toEqual([1, 3]);
    }
  };

  it('recovers from losing it in a transaction, of which nothing stays', async () => {
    const asAcme = await start(setup);
    await asAcme(async () => {
      const work = orm.em.transactional(async (em) => {
        await em.insert(Note, { id: 4, tenantId: 'acme' });
        await terminate();
      });
      await expect(work).rejects.toThrow(LOST);
      await expectRecovery();
    });
  });

  it('recovers from losing it in a stream, which fails', async () => {
    const asAcme = await start(setup);
    await asAcme(async () => {
      const stream = orm.em.stream(Note, { chunkSize: 1 });
      await stream.next();
      await terminate();
      await expect(collect(stream)).rejects.toThrow(LOST);
      await expectRecovery();
    });
  });
});

it('does not connect by attaching', async () => {
  await start();
  expect(await orm.checkConnection()).toMatchObject({ ok: false, reason: 'Connection not established' });
});

describe('the limits: a lost connection keeps its place', () => {
  /** Gives whether the pool still counts the client, once the client has noticed its end. */
  async function staysIn(pool: pg.Pool, client: pg.PoolClient) {
    await Promise.all([
      new Promise((resolve) => client.on('error', () => 0).once('end', resolve)),
      terminate(),
    ]);
    const stays = pool.totalCount > 0;
    client.release(true);
    return stays;
  }

  it("in a pool of the application's own", async () => {
    const pool = new pg.Pool({ connectionString: base.clientUrl });
    await start({
      config: (config) => ({ ...config, driverOptions: new PostgresDialect({ pool }) }),
      after: query,
    });
    expect(await staysIn(pool, await pool.connect())).toBe(true);
  });

  it.each([true, false])(
    'if it has been in use since before the filters were attached: %s',
    async (isOld) => {
      const connect = async () => (await orm.em.getConnection().getNativeClient()).connect();
      let client!: pg.PoolClient;
      await start({ before: async () => (client = await connect()) });
      if (!isOld) client = (client.release(), await connect());
      expect(await staysIn(await orm.em.getConnection().getNativeClient(), client)).toBe(isOld);
    },
  );
});

it('lets a reader leave a stream whose connection is lost', async () => {
  const asAcme = await start();
  await asAcme(async () => {
    const stream = orm.em.stream(Note, { chunkSize: 1 });
    await stream.next();
    await terminate();
    expect(await stream.return?.()).toMatchObject({ done: true });
    expect(await orm.em.count(Note)).toBe(2);
  });
});

it("ignores the late release of a lost connection, which leaves the next holder's alone", async () => {
  await start();
  const pool = await orm.em.getConnection().getNativeClient();
  const [lost, done] = await new Promise<[pg.PoolClient, () => void]>((resolve) =>
    pool.connect((_error, client, release) => resolve([client!, release])),
  );
  const waiting = pool.connect();
  await terminate();
  const next = await waiting;

  done();
  lost.release();
  expect(next).not.toBe(lost);
  expect([pool.totalCount, pool.idleCount]).toEqual([1, 0]);
  await expect(lost.query('select 1')).rejects.toThrow(LOST);

  next.release();
  expect(() => next.release()).toThrow('already been released');
});
