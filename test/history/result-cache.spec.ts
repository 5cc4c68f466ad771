import type { EntityManager } from '@mikro-orm/postgresql';
import { ids } from '../scope/use-orm.js';
import { held } from './relations.js';
import {
  DELETED,
  FOREIGN,
  LIVE,
  Project,
  type Scope,
  strategies,
  Task,
  TO_DELETED,
  useTracker,
} from './tracker.js';

type Cache = number | [string, number] | undefined;
type Read = (em: EntityManager, cache: Cache) => Promise<unknown>;

const HOUR = 3_600_000;
const where = { id: [LIVE, DELETED, FOREIGN] };
const rows = { narrow: [LIVE], wide: [LIVE, DELETED, FOREIGN], globex: [FOREIGN] };
const counts = { narrow: 1, wide: 3, globex: 1 };
const order = ['wide', 'narrow', 'globex'] as const;

const reads: [string, Read, Partial<Record<Scope, unknown>>][] = [
  ['find', async (em, cache) => ids(await em.find(Task, where, { cache })), rows],
  [
    'findOne',
    async (em, cache) => (await em.findOne(Task, FOREIGN, { cache }))?.id,
    { wide: FOREIGN, globex: FOREIGN },
  ],
  ['count', (em, cache) => em.count(Task, where, { cache }), counts],
  ['a builder', async (em, cache) => ids(await em.qb(Task).where(where).cache(cache).getResult()), rows],
  ["a builder's count", (em, cache) => em.qb(Task).where(where).cache(cache).getCount(), counts],
  ...strategies.map((strategy): (typeof reads)[number] => [
    `a ${strategy} populate`,
    async (em, cache) =>
      (await em.find(Project, { id: LIVE }, { populate: ['tasks'], strategy, cache })).flatMap(({ tasks }) =>
        ids(tasks),
      ),
    { ...rows, globex: [] },
  ]),
];

describe.each<[string, Cache, object]>([
  ['an automatic key', HOUR, {}],
  ['a named key', ['tasks', HOUR], {}],
  ['the global cache', undefined, { global: HOUR, expiration: HOUR }],
])('with %s', (_, cache, resultCache) => {
  const { app, within, writes, fork } = useTracker({ resultCache });

  describe.each(reads)('%s', (_, read, expected) => {
    async function expectEachScope(em: () => EntityManager) {
      for (const scope of order)
        expect([scope, await within(scope, () => read(em(), cache))]).toEqual([scope, expected[scope]]);
    }

    it('is cached for each scope apart', async () => {
      await expectEachScope(fork);
      await expectEachScope(fork);

      app.sql.length = 0;
      expect(await within('wide', () => read(fork(), cache))).toEqual(expected.wide);
      expect(app.sql).toEqual([]);
    });

    it('follows the scope on one EntityManager', async () => {
      const em = fork();
      await expectEachScope(() => em);
      await expectEachScope(() => em);
      await expectEachScope(fork);

      await em.flush();
      expect(writes()).toEqual([]);
    });
  });

  it('keeps apart queries that differ in their filter options', async () => {
    const count = (filters?: Record<string, boolean>) => fork().count(Task, where, { cache, filters });
    expect([
      await count({ softDelete: false }),
      await count(),
      await count({ tenant: false, softDelete: false }),
    ]).toEqual([2, 1, 3]);
  });

  it.each(strategies)('serves a hidden to-one as null and keeps its key (%s)', async (strategy) => {
    const load = (em: EntityManager) =>
      em.findOneOrFail(Task, TO_DELETED, { populate: ['plain'], strategy, cache });
    await load(fork());
    const em = fork();

    expect(held(await load(em), 'plain')).toBeNull();
    expect(held(await within('wide', () => load(em)), 'plain')).toBe(DELETED);
    expect(held(await load(em), 'plain')).toBeNull();
    await em.flush();
    expect(writes()).toEqual([]);
  });

  it('stores no hidden row that the EntityManager held at the time', async () => {
    const em = fork();
    await within('wide', () => em.find(Task, {}, { populate: ['plain', 'tags'], cache: false }));
    await em.find(Task, {}, { cache });

    const tasks = await fork().find(Task, {}, { cache });

    expect(tasks.map((task) => task.plain.name ?? 'live')).toEqual(['live', 'live', 'live']);
    expect(tasks.flatMap((task) => ids(task.tags.getItems(false))).filter((id) => id !== LIVE)).toEqual([]);
  });
});

describe('clearCache', () => {
  const { within, fork } = useTracker();

  it.each<[string, (key: string) => Promise<Task[]>]>([
    ['find', (key) => fork().find(Task, where, { cache: [key, HOUR] })],
    ['a builder', (key) => fork().qb(Task).where(where).cache([key, HOUR]).getResult()],
  ])("clears every scope's entry of %s, and no other key", async (_, read) => {
    const names = async (key: string) => {
      const results = await Promise.all(
        (['narrow', 'globex'] as const).map((scope) => within(scope, () => read(key))),
      );
      return results.flat().map((task) => task.name);
    };
    await names('tasks');
    await names('other');
    await fork().execute(`update task set name = 'renamed'`);
    expect(await names('tasks')).toEqual(['live', 'foreign']);

    await fork().clearCache('tasks');

    expect(await names('tasks')).toEqual(['renamed', 'renamed']);
    expect(await names('other')).toEqual(['live', 'foreign']);
  });
});
