import type { Collection } from '@mikro-orm/core';
import { barrier, ids } from '../scope/use-orm.js';
import { collections, type Relation } from './relations.js';
import {
  DELETED,
  FOREIGN,
  LIVE,
  type Row,
  type Scope,
  Task,
  TO_DELETED,
  TO_FOREIGN,
  useTracker,
} from './tracker.js';

const orders = [
  ['narrow', 'wide', 'narrow'],
  ['wide', 'narrow', 'wide'],
] as const;

describe.each([false, true])('with dataloader: %s', (dataloader) => {
  const { app, within, writes, fork } = useTracker({ dataloader });

  async function collectionOf({ entity, id, property }: Relation) {
    const em = fork();
    return { em, collection: Reflect.get(await em.findOneOrFail(entity, id), property) as Collection<Row> };
  }

  describe.each(orders)('in the scopes %s, %s, %s', (...order) => {
    it.each([
      [TO_DELETED, DELETED],
      [TO_FOREIGN, FOREIGN],
    ])('Ref.load of task %i follows the scope', async (id, target) => {
      const em = fork();
      const { project } = await em.findOneOrFail(Task, id);
      const seen: unknown[] = [];

      for (const scope of order) seen.push((await within(scope, () => project.load()))?.id);
      await em.flush();

      expect(seen).toEqual(order.map((scope) => (scope === 'wide' ? target : undefined)));
      expect(writes()).toEqual([]);
    });

    describe.each(collections)('$label', (relation) => {
      it.each<[string, (collection: Collection<Row>) => Promise<Iterable<Row>>]>([
        ['load', (collection) => collection.load()],
        ['loadItems', (collection) => collection.loadItems()],
        ['init', (collection) => collection.init()],
        ['matching', (collection) => collection.matching({})],
      ])('%s follows the scope', async (_, load) => {
        const { em, collection } = await collectionOf(relation);
        const seen: unknown[] = [];

        for (const scope of order) seen.push(ids(await within(scope, () => load(collection))));
        await em.flush();

        expect(seen).toEqual(order.map((scope) => relation[scope]));
        expect(writes()).toEqual([]);
      });

      it.each([false, true])('loadCount follows the scope (items loaded first: %s)', async (loaded) => {
        const { collection } = await collectionOf(relation);
        if (loaded) await within(order[0], () => collection.load());
        const seen: number[] = [];

        for (const scope of order) seen.push(await within(scope, () => collection.loadCount()));

        expect(seen).toEqual(order.map((scope) => (scope === 'wide' ? 3 : 1)));
      });
    });
  });

  it('loadOrFail and loadProperty do not hand out a row loaded in a wider scope', async () => {
    const { project } = await fork().findOneOrFail(Task, TO_FOREIGN);
    expect(await within('wide', () => project.loadProperty('name'))).toBe('foreign');

    await expect(project.loadOrFail()).rejects.toThrow('not found');
    await expect(project.loadProperty('name')).rejects.toThrow('not found');
  });

  it('loads nothing twice in an unchanged scope', async () => {
    const task = await fork().findOneOrFail(Task, LIVE);
    const load = async () => [
      (await task.project.load())?.id,
      ids(await task.tags.load()),
      await task.tags.loadCount(),
    ];
    await load();
    app.sql.length = 0;

    expect(await load()).toEqual([LIVE, [LIVE], 1]);
    expect(app.sql).toEqual([]);
  });

  describe.each<Scope[]>([
    ['narrow', 'withDeleted', 'wide'],
    ['wide', 'withDeleted', 'narrow'],
  ])('from concurrent blocks (%s, %s, %s)', (...order) => {
    async function atOnce(work: () => Promise<unknown>) {
      const allStarted = barrier(order.length);
      const results = order.map(
        async (scope) => [scope, await within(scope, () => allStarted().then(work))] as const,
      );
      return Object.fromEntries(await Promise.all(results));
    }

    it('each Ref.load gets the rows of its own scope', async () => {
      const tasks = await fork().find(Task, {}, { orderBy: { id: 'asc' } });

      const seen = await atOnce(() =>
        Promise.all(tasks.map(async (task) => (await task.project.load())?.id)),
      );

      expect(seen).toEqual({
        narrow: [LIVE, undefined, undefined],
        withDeleted: [LIVE, DELETED, undefined],
        wide: [LIVE, DELETED, FOREIGN],
      });
    });

    it.each(collections)(
      'each loadItems and loadCount of $label gets the rows of its own scope',
      async (relation) => {
        const { em, collection } = await collectionOf(relation);

        const counts = await atOnce(() => collection.loadCount());
        const items = await atOnce(async () => ids(await collection.loadItems()));
        await em.flush();

        expect(counts).toEqual({ narrow: 1, withDeleted: 2, wide: 3 });
        expect(items).toEqual({
          narrow: [LIVE],
          withDeleted: [LIVE, DELETED],
          wide: [LIVE, DELETED, FOREIGN],
        });
        expect(writes()).toEqual([]);
      },
    );
  });
});

describe('the dataloader', () => {
  const { app, fork } = useTracker({ dataloader: true });

  it('still sends one query for the loads of one scope', async () => {
    const tasks = await fork().find(Task, {});
    app.sql.length = 0;

    await Promise.all(tasks.map((task) => task.budget.load()));
    expect(app.sql).toHaveLength(1);

    await Promise.all(tasks.map((task) => task.tags.load()));
    expect(app.sql).toHaveLength(2);
  });
});
