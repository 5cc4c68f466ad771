import { type EventSubscriber, FlushMode } from '@mikro-orm/core';
import {
  COLLEAGUES,
  DELETED,
  Folder,
  FOREIGN,
  INACTIVE,
  inRequest,
  LIVE,
  Note,
  Review,
  useNotes,
} from './notes.js';
import { collect, ids } from './use-orm.js';

const { app, visible } = useNotes();

describe.each<[false | string[] | Record<string, boolean | object>, number[]]>([
  [{ softDelete: false }, [LIVE, DELETED, COLLEAGUES]],
  [{ softDelete: { deleted: true } }, [DELETED]],
  [{ ownNotes: true }, [LIVE]],
  [{ ownNotes: { userId: 2 } }, [COLLEAGUES]],
  [{ tenant: { tenantId: 'globex' } }, [FOREIGN]],
  [['ownNotes'], [LIVE]],
  [[], [LIVE, COLLEAGUES]],
  [false, [LIVE, DELETED, INACTIVE, COLLEAGUES]],
  // inFolder is one of MikroORM's own filters.
  [{ inFolder: { id: 1 } }, [LIVE]],
  [{ inFolder: { id: 1 }, softDelete: false }, [LIVE, DELETED]],
])('filters: %j', (filters, expected) => {
  it('holds for one find, count or stream', () =>
    inRequest(async () => {
      const em = app.orm.em.fork();

      expect(ids(await em.find(Note, {}, { filters }))).toEqual(expected);
      expect(await em.count(Note, {}, { filters })).toBe(expected.length);
      expect(ids(await collect(em.stream(Note, { filters })))).toEqual(expected);
      expect(ids(await em.find(Note, {}))).toEqual([LIVE, COLLEAGUES]);
    }));

  it('holds for one native update', () =>
    inRequest(async () => {
      const em = app.orm.em.fork();
      await em.nativeUpdate(Note, {}, { title: 'changed' }, { filters });
      expect(ids(await em.execute<Note[]>(`select id from note where title = 'changed'`))).toEqual(expected);
    }));

  it('holds for one builder, its count and its clone', () =>
    inRequest(async () => {
      const em = app.orm.em.fork();
      const qb = em.qb(Note);
      await qb.applyFilters(filters);

      expect(await qb.clone().getCount()).toBe(expected.length);
      expect(ids(await qb.clone().getResult())).toEqual(expected);
      expect(ids(await qb.getResult())).toEqual(expected);
      expect(ids(await em.qb(Note).getResult())).toEqual([LIVE, COLLEAGUES]);
    }));
});

describe('the reach of a query option', () => {
  it.each(['select-in', 'joined', 'balanced'] as const)('includes what %s populates', (strategy) =>
    inRequest(async () => {
      const options = { populate: ['notes'], strategy, filters: { softDelete: false } } as const;
      const folder = await app.orm.em.fork().findOneOrFail(Folder, 1, options);
      expect(ids(folder.notes)).toEqual([LIVE, DELETED]);
    }),
  );

  it('excludes a query that runs at the same time', () =>
    inRequest(async () => {
      const em = app.orm.em.fork();
      const results = await Promise.all([
        em.find(Note, {}, { filters: { tenant: false } }),
        em.find(Note, {}),
      ]);
      expect(results.map(ids)).toEqual([
        [LIVE, COLLEAGUES, FOREIGN],
        [LIVE, COLLEAGUES],
      ]);
    }));

  it("includes a builder's subqueries", () =>
    inRequest(async () => {
      const em = app.orm.em.fork();
      const qb = em.qb(Note).where({ id: { $in: em.qb(Note, 'inner').select('id') } });
      await qb.applyFilters({ softDelete: false });

      expect(ids(await qb.getResult())).toEqual([LIVE, DELETED, COLLEAGUES]);
    }));

  it('is the subquery alone when only the subquery has it', () =>
    inRequest(async () => {
      const em = app.orm.em.fork();
      const foldersWithDeletedNotes = em
        .qb(Note)
        .select('folder')
        .where({ deletedAt: { $ne: null } });
      await foldersWithDeletedNotes.applyFilters({ softDelete: false });

      const notes = await em
        .qb(Note)
        .where({ folder: { $in: foldersWithDeletedNotes } })
        .getResult();
      expect(ids(notes)).toEqual([LIVE]);
    }));

  it('is one branch of a union when only that branch has it', () =>
    inRequest(async () => {
      const em = app.orm.em.fork();
      const plans = em.qb(Note).select('id').where({ title: 'plan' });
      await plans.applyFilters(false);

      const union = plans.union(
        em
          .qb(Note)
          .select('id')
          .where({ title: { $ne: 'plan' } }),
      );
      expect(ids(await union.execute<Note[]>())).toEqual([LIVE, DELETED, COLLEAGUES]);
    }));

  describe('excludes the queries of', () => {
    const bypass = { filters: { tenant: false, softDelete: false } };

    function forkWith(subscriber: EventSubscriber) {
      const em = app.orm.em.fork({ freshEventManager: true, flushMode: FlushMode.ALWAYS });
      em.getEventManager().registerSubscriber(subscriber);
      return em;
    }

    it.each(['select-in', 'joined'] as const)('an onLoad hook (%s)', (strategy) =>
      inRequest(async () => {
        const seen: number[] = [];
        const em = forkWith({ onLoad: async ({ em }) => void seen.push(await em.count(Note)) });

        const folder = await em.findOneOrFail(Folder, 3, { ...bypass, populate: ['notes'], strategy });

        expect(folder.notes).toHaveLength(2);
        expect(seen).toEqual([2, 2, 2]);
      }),
    );

    it("an automatic flush's hooks", () =>
      inRequest(async () => {
        const seen: number[][] = [];
        const em = forkWith({ beforeUpdate: async () => void seen.push(await visible()) });
        (await em.findOneOrFail(Note, LIVE)).title = 'changed';

        expect(ids(await em.find(Note, {}, bypass))).toContain(FOREIGN);
        expect(seen).toEqual([[LIVE, COLLEAGUES]]);
      }));

    it('an automatic flush', () =>
      inRequest(async () => {
        const em = forkWith({});
        (await em.findOneOrFail(Note, LIVE)).title = 'changed';

        await em.find(Note, {}, bypass);
        expect(app.sql.filter((sql) => sql.startsWith('update'))).toEqual([
          expect.stringContaining(`'acme'`),
        ]);
      }));
  });
});

describe("a default filter of MikroORM's own", () => {
  it.each<[undefined | false | Record<string, boolean>, number[]]>([
    [undefined, [1]],
    [{ approved: false }, [1, 2]],
    [false, [1, 2]],
    [{ tenant: false }, [1, 3]],
  ])('holds beside ours with filters: %j', async (filters, expected) => {
    const reviews = await app.filters.runAsTenant(0, () => app.orm.em.find(Review, {}, { filters }));
    expect(ids(reviews)).toEqual(expected);
  });

  it('can be added to an EntityManager and switched by name', () =>
    inRequest(async () => {
      const em = app.orm.em.fork();
      em.addFilter({ name: 'memos', entity: Note, cond: { title: 'memo' } });

      expect(ids(await em.find(Note, {}))).toEqual([COLLEAGUES]);
      expect(ids(await em.find(Note, {}, { filters: { memos: false } }))).toEqual([LIVE, COLLEAGUES]);
    }));
});
