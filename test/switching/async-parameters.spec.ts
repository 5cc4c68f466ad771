import { setImmediate } from 'node:timers/promises';
import type { EntityManager } from '@mikro-orm/postgresql';
import { defineFilter, type GlobalFilters } from 'nestjs-mikro-orm-filters';
import { byId, drain, idOf, ids, itemIds } from '../isolation/results.js';
import { kyselyOf } from '../kysely/use-kysely.js';
import { STRATEGIES } from '../models/use-model.js';
import { Bookmark, Doc, Memo, Shelf, Team, useDocuments } from './documents.js';

type Path = [name: string, run: (em: EntityManager) => Promise<unknown>];

const cache = 60_000;
const top = (em: EntityManager, options = {}) => em.findOneOrFail(Shelf, 'top', options);
const rows = (found: unknown) => ids(found as { id: string }[]);
const loaded = (docs: (Doc | null)[]) => ids(docs.filter((doc) => doc !== null));

const READS: Path[] = [
  ['find', async (em) => ids(await em.findAll(Doc))],
  ['findOne', async (em) => loaded(await Promise.all(['red', 'blue'].map((id) => em.findOne(Doc, id))))],
  ['findAndCount', async (em) => ids((await em.findAndCount(Doc, {}))[0])],
  ['a condition', async (em) => ids(await em.find(Bookmark, { doc: { name: { $ne: null } } }))],
  ...STRATEGIES.flatMap((strategy) =>
    (['docs', 'pinned'] as const).map((name): Path => [
      `${name} with ${strategy}`,
      async (em) => itemIds((await top(em, { populate: [name], strategy }))[name]),
    ]),
  ),
  ['a pivot table alone', async (em) => itemIds((await top(em, { populate: ['pinned:ref'] })).pinned)],
  ...[false, true].flatMap((dataloader): Path[] => [
    [
      `Collection.load ${dataloader}`,
      async (em) => ids(await (await top(em)).pinned.loadItems({ dataloader })),
    ],
    [
      `Reference.load ${dataloader}`,
      async (em) =>
        loaded(await Promise.all((await em.findAll(Bookmark)).map(({ doc }) => doc.load({ dataloader })))),
    ],
  ]),
  ['a builder', async (em) => ids(await em.qb(Doc).getResultList())],
  ['em.execute', async (em) => rows(await em.execute(em.qb(Doc).select('id').toRaw()))],
  ['Kysely', async (em) => rows(await kyselyOf(em).selectFrom('doc').select('id').execute())],
  ['a stream', async (em) => ids(await drain(em.stream(Doc)))],
  ["a builder's stream", async (em) => ids(await drain(em.qb(Doc).stream()))],
  ["Kysely's stream", async (em) => rows(await drain(kyselyOf(em).selectFrom('doc').select('id').stream()))],
  ['the cache', async (em) => ids(await em.findAll(Doc, { cache }))],
  ["a builder's cache", async (em) => ids(await em.qb(Doc).cache(cache).getResultList())],
];

const UNRELATED: Path[] = [
  ['another entity', (em) => em.findAll(Team)],
  ['an owner', (em) => em.findAll(Bookmark)],
  ['a parent, twice', async (em) => [await top(em), await top(em)]],
  ['a query with the filter off', (em) => em.findAll(Doc, { filters: { allowed: false } })],
  ['a builder', (em) => em.qb(Shelf).getResultList()],
  ['Kysely', (em) => kyselyOf(em).selectFrom('shelf').select('id').execute()],
  ['a stream', (em) => drain(em.stream(Shelf))],
  ["a builder's stream", (em) => drain(em.qb(Shelf).stream())],
  ['the cache', async (em) => [await em.findAll(Shelf, { cache }), await em.findAll(Shelf, { cache })]],
  ['an update', (em) => em.nativeUpdate(Shelf, 'top', { name: 'x' })],
  ['a flush', async (em) => (((await top(em)).name = 'x'), em.flush())],
  ['an upsert', (em) => em.upsert(Team, { id: 'green' })],
  ['a delete', (em) => em.nativeDelete(Team, 'red')],
];

const changed = `select id from doc where name = 'x'`;
const deleted = 'select id from doc where deleted_at is not null';
const WRITES: [...Path, check: string][] = [
  ['nativeUpdate', (em) => em.nativeUpdate(Doc, {}, { name: 'x' }), changed],
  ['an update with a link', (em) => em.nativeUpdate(Doc, {}, { name: 'x', shelf: 'low' }), changed],
  ['nativeDelete', (em) => em.nativeDelete(Doc, {}), deleted],
  ['a delete by a relation', (em) => em.nativeDelete(Doc, { shelf: { name: null } }), deleted],
  ["Kysely's update", (em) => kyselyOf(em).updateTable('doc').set({ name: 'x' }).execute(), changed],
  ["Kysely's delete", (em) => kyselyOf(em).deleteFrom('doc').execute(), deleted],
  ['an upsert', (em) => em.upsertMany(Doc, [{ id: 'red', team: 'red', name: 'x', shelf: 'low' }]), changed],
  ['a flushed reference', (em) => ((em.getReference(Doc, 'red').name = 'x'), em.flush()), changed],
  ['a removed reference', (em) => em.remove(em.getReference(Doc, 'red')).flush(), deleted],
  [
    'a replaced collection',
    async (em) => ((await top(em)).pinned.removeAll(), em.flush()),
    'select id from doc where id not in (select doc_id from shelf_pinned)',
  ],
];

describe.each([false, true])('an async parameter (protected: %s)', (isProtected) => {
  const { inBlock, lookups, inspect, teamsOf } = useDocuments({ isProtected });

  it.each(READS)('is awaited once for each block by %s', async (_, read) => {
    expect(await inBlock(async (em) => [await read(em), await read(em)])).toEqual([['red'], ['red']]);
    lookups.teams = () => teamsOf('bob');
    expect(await inBlock((em) => em.transactional(read))).toEqual(['blue']);
    expect(lookups.calls).toBe(2);
  });

  it.each(UNRELATED)('is not asked for by %s', async (_, run) => {
    await inBlock(run);
    expect(lookups.calls).toBe(0);
  });

  describe.each(['alone', 'in a transaction'])('%s', (where) => {
    const run = (write: Path[1]) =>
      inBlock((em) => (where === 'alone' ? write(em) : em.transactional(write)));

    it.each(WRITES)('limits %s', async (_, write, check) => {
      await run(write);
      expect(await inspect(check)).toEqual(['red']);
      expect(lookups.calls).toBeLessThan(2);
    });

    it('limits a delete that only follows a relation to it', async () => {
      await run((em) => em.nativeDelete(Shelf, { docs: { name: 'BLUE' } }));
      expect(await inspect('select id from shelf where deleted_at is not null')).toEqual([]);
      await run((em) => em.nativeDelete(Shelf, { docs: { name: 'RED' } }));
      expect(await inspect('select id from shelf where deleted_at is not null')).toEqual(['top']);
    });

    it('refuses an upsert that meets a hidden row', async () => {
      const refused = run((em) => em.upsert(Doc, { id: 'blue', team: 'red', name: 'x' }));
      await expect(refused).rejects.toMatchObject({ code: 'CONFLICT' });
      expect(await inspect(changed)).toEqual([]);
    });

    it.each<Path>([
      ['nativeDelete', (em) => em.nativeDelete(Shelf, 'top')],
      ['a flush', (em) => em.remove(em.getReference(Shelf, 'top')).flush()],
    ])('limits the cascade of %s only if it is protected', async (_, write) => {
      await run(write);
      expect(await inspect(deleted)).toEqual(isProtected ? ['red'] : ['blue', 'red']);
    });
  });
});

describe('an async parameter', () => {
  const documents = useDocuments();
  const { inBlock, lookups, sql, teamsOf } = documents;
  const docs = async (em: EntityManager, options = {}) => ids(await em.findAll(Doc, options));
  const as = <T>(user: string, work: () => Promise<T>) =>
    documents.filters.run({ params: { allowed: { teams: () => teamsOf(user) } } }, work);

  it('is asked once by queries that start together', async () => {
    expect(await inBlock((em) => Promise.all([docs(em), docs(em), em.count(Doc)]))).toEqual([
      ['red'],
      ['red'],
      1,
    ]);
    expect(lookups.calls).toBe(1);
  });

  it('shares a cached result between blocks with the same answer', async () => {
    await inBlock((em) => docs(em, { cache }));
    await inBlock((em) => em.findAll(Shelf, { cache }));
    sql.length = 0;
    expect(await inBlock((em) => docs(em, { cache }))).toEqual(['red']);
    expect(await inBlock((em) => em.findAll(Shelf, { cache }))).toHaveLength(2);
    expect(sql).toEqual([expect.stringContaining('from "team"')]);
  });

  it('keeps blocks apart that share an identity map', () =>
    inBlock(async (em) => {
      const read = async () => [
        idOf(await em.findOne(Doc, 'red')),
        itemIds((await top(em, { populate: ['docs'] })).docs),
      ];
      for (const user of ['ann', 'bob', 'ann']) {
        expect(await as(user, read)).toEqual(user === 'ann' ? ['red', ['red']] : [null, ['blue']]);
      }
    }));

  it("keeps a dataloader's batches apart while it is unknown", () =>
    inBlock(async (em) => {
      const { doc } = await em.findOneOrFail(Bookmark, 'red');
      const load = (except: string) => doc.load({ dataloader: true, filters: { allowed: { except } } });
      expect((await Promise.all([load('red'), load('blue')])).map(idOf)).toEqual([null, 'red']);
    }));

  it('is awaited where only a relation turns its filter on', async () => {
    const memos = (shelves: Shelf[]) => byId(shelves, ({ memo }) => idOf(memo));
    const options = { populate: ['memo'] } as const;
    expect(memos(await inBlock((em) => drain(em.stream(Shelf, options))))).toEqual({
      top: 'today',
      low: null,
    });
    const read = () => inBlock(async (em) => memos(await em.findAll(Shelf, { ...options, cache })));
    expect(await read()).toEqual({ top: 'today', low: null });
    sql.length = 0;
    expect(await read()).toEqual({ top: 'today', low: null });
    expect(sql.join()).not.toContain('"shelf"');
    lookups.memos = () => Promise.resolve(['stale']);
    expect(await read()).toEqual({ top: null, low: 'stale' });
  });

  it('lets a stream go on when the loop awaits it', () =>
    inBlock(async (em) => {
      lookups.teams = () => Promise.resolve(['red']);
      const seen = [];
      for await (const { id } of em.stream(Team)) {
        documents.filters.explain(Doc);
        await setImmediate();
        documents.filters.enable('softDelete');
        seen.push(id);
      }
      expect(seen).toHaveLength(2);
    }));

  it('keeps the plain answer of a function that gives a promise only at times', async () => {
    let known: string[] | undefined;
    const teams = () => known ?? teamsOf('ann').then((found) => (known = found));
    const read = () =>
      inBlock((em) => documents.filters.run({ params: { allowed: { teams } } }, () => docs(em, { cache })));
    expect([await read(), await read()]).toEqual([['red'], ['red']]);
    known = ['blue'];
    expect(await read()).toEqual(['blue']);
  });

  it('is asked again when a bypass that its lookup ran under ends', () =>
    inBlock(async (em) => {
      lookups.teams = () =>
        Promise.resolve(documents.filters.isEnabled('tenant') ? ['red'] : ['red', 'blue']);
      documents.filters.disable('tenant');
      expect(await docs(em)).toEqual(['blue', 'red']);
      documents.filters.enable('tenant');
      expect(await docs(em)).toEqual(['red']);
    }));

  it("runs its lookup without the query's own switches", async () => {
    await documents.inspect(`update team set deleted_at = now() where id = 'red'`);
    expect(await inBlock((em) => docs(em, { filters: { softDelete: false } }))).toEqual([]);
  });

  it.each(READS)('gives its rejection to %s, and is not asked again', async (_, read) => {
    const failure = new Error('directory is down');
    lookups.teams = () => Promise.reject(failure);
    await inBlock(async (em) => {
      await expect(read(em)).rejects.toBe(failure);
      await expect(read(em)).rejects.toBe(failure);
      expect(await em.count(Team)).toBe(2);
    });
    expect(lookups.calls).toBe(1);
  });

  it('refuses an answer of undefined', async () => {
    lookups.teams = () => Promise.resolve(undefined as never);
    await expect(inBlock(docs)).rejects.toMatchObject({ code: 'INVALID_PARAMETER' });
  });

  it('refuses a lookup that needs itself, unless that turns the filter off', async () => {
    lookups.teams = () => docs(documents.orm.em);
    await expect(inBlock(docs)).rejects.toThrow(
      /'teams' of 'allowed' is needed by a query of its own function/,
    );
    lookups.teams = () => docs(documents.orm.em, { where: { id: 'blue' }, filters: { allowed: false } });
    expect(await inBlock(docs)).toEqual(['blue']);
  });

  it('refuses two lookups that start together and need each other', async () => {
    const memos = async () => ids(await documents.orm.em.findAll(Memo, { filters: ['recent'] }));
    lookups.teams = () => setImmediate().then(memos);
    lookups.memos = () => setImmediate().then(() => docs(documents.orm.em));
    await expect(inBlock((em) => Promise.all([docs(em), memos()]))).rejects.toThrow(/its own function/);
  }, 5000);

  it('is known to explain and params once a query has awaited it', () =>
    inBlock(async (em) => {
      const filters: GlobalFilters = documents.filters;
      expect(() => filters.params('allowed')).toThrow(/is async/);
      expect(filters.explain(Doc).sql).toBe('false');
      await docs(em);
      expect(filters.params('allowed')).toEqual({ teams: ['red'], except: '' });
      expect(filters.explain(Doc).sql).toContain(`in ('red')`);
    }));

  it('has the type of its answer', () => {
    defineFilter({
      name: 'typed',
      params: { ids: () => Promise.resolve([1] as number[] | undefined) },
      where: ({ ids }) => {
        // @ts-expect-error It is no promise.
        void ids.then;
        return { id: { $in: ids satisfies number[] } };
      },
    });
  });
});
