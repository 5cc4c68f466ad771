import { Logger } from '@nestjs/common';
import { COLLEAGUES, DELETED, FOREIGN, LIVE, Note, useNotes } from '../scope/notes.js';
import { barrier } from '../scope/use-orm.js';

const { app, visible } = useNotes();
const turn = () => new Promise(setImmediate);
let logged: unknown[];

beforeEach(() => {
  logged = [];
  Logger.overrideLogger({ log() {}, warn() {}, error: (message) => logged.push(message) });
});

it('runs as each tenant, keeping overlapping ones apart', async () => {
  const together = barrier(2);
  const seen: Record<string, number[]> = {};
  const work = async (id: string) => {
    if (id === 'acme') app.filters.disable('softDelete');
    await together();
    seen[id] = await visible();
  };
  const run = await app.filters.forEachTenant(['acme', 'globex'], work, { concurrency: 2 });
  expect(run).toEqual({ succeeded: 2, failures: [] });
  expect(seen).toEqual({ acme: [LIVE, DELETED, COLLEAGUES], globex: [FOREIGN] });
});

it('starts each tenant with an empty identity map', async () => {
  const held: number[] = [];
  await app.filters.forEachTenant(['acme', 'globex', 'acme'], async () => {
    held.push(app.orm.em.getUnitOfWork().getIdentityMap().values().length);
    await app.orm.em.findAll(Note);
  });
  expect(held).toEqual([0, 0, 0]);
});

it.each([undefined, 1, 4])('takes an id only when it has room, at concurrency %p', async (concurrency) => {
  const count = { pulled: 0, started: 0, done: 0, mostHeld: 0, mostRunning: 0 };
  async function* tenants() {
    for (let id = 0; id < 200; id++) {
      count.mostHeld = Math.max(count.mostHeld, ++count.pulled - count.done);
      yield id;
    }
  }
  const work = async (id: number) => {
    count.mostRunning = Math.max(count.mostRunning, ++count.started - count.done);
    for (let turns = id % 3; turns >= 0; turns--) await turn();
    count.done++;
  };
  await app.filters.forEachTenant(tenants(), work, { concurrency });
  const room = concurrency ?? 1;
  expect(count).toEqual({ pulled: 200, started: 200, done: 200, mostHeld: room, mostRunning: room });
});

it('lets the others pass a slow tenant', async () => {
  const lastHasRun = barrier(2);
  const order: number[] = [];
  const work = async (id: number) => {
    if (id === 1 || id === 4) await lastHasRun();
    order.push(id);
  };
  await app.filters.forEachTenant([1, 2, 3, 4], work, { concurrency: 2 });
  expect(order.slice(0, 2)).toEqual([2, 3]);
});

it('reads its ids from a stream of the ORM', async () => {
  const rows = app.orm.em
    .fork()
    .getConnection()
    .stream<{ id: string }>('select distinct tenant_id as id from note');
  async function* tenants() {
    for await (const { id } of rows) yield id;
  }
  const seen: Record<string, number[]> = {};
  await app.filters.forEachTenant(tenants(), async (id) => (seen[id] = await visible()));
  expect(seen).toEqual({ acme: [LIVE, COLLEAGUES], globex: [FOREIGN] });
});

it('reports and logs each failure, and runs the rest', async () => {
  const error = new Error('No quota');
  const run = await app.filters.forEachTenant(['throws', 'acme', 'rejects', '', 'globex'], (id) => {
    if (id === 'throws') throw error;
    return id === 'rejects' ? Promise.reject(error) : visible();
  });
  expect(run).toEqual({
    succeeded: 2,
    failures: [
      { tenantId: 'throws', error },
      { tenantId: 'rejects', error },
      { tenantId: '', error: expect.objectContaining({ code: 'MISSING_TENANT' }) },
    ],
  });
  expect(logged).toEqual(['"throws"', '"rejects"', '""'].map((id) => `forEachTenant() failed for ${id}`));
});

it('rejects if its source fails, once the running tenants have ended', async () => {
  async function* tenants() {
    yield 'acme';
    throw new Error('Source lost');
  }
  let seen;
  const run = app.filters.forEachTenant(tenants(), async () => (seen = await visible()), { concurrency: 2 });
  await expect(run).rejects.toThrow('Source lost');
  expect(seen).toEqual([LIVE, COLLEAGUES]);
});

it('does nothing for no tenants', async () => {
  expect(await app.filters.forEachTenant([], () => visible())).toEqual({ succeeded: 0, failures: [] });
});

it.each([
  [['acme'], 0],
  [['acme'], 1.5],
  [['acme'], NaN],
  ['acme', 1],
])('refuses %p at concurrency %p', async (tenants, concurrency) => {
  await expect(app.filters.forEachTenant(tenants, () => visible(), { concurrency })).rejects.toMatchObject({
    code: 'INVALID_PARAMETER',
  });
});
