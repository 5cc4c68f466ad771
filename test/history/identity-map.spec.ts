import type { EntityManager } from '@mikro-orm/postgresql';
import { ids } from '../scope/use-orm.js';
import { held } from './relations.js';
import { DELETED, FOREIGN, LIVE, Project, strategies, Tag, Task, TO_DELETED, useTracker } from './tracker.js';

const { app, within, writes, fork } = useTracker();

describe('a lookup by id', () => {
  describe.each<[string, (em: EntityManager) => Promise<unknown>]>([
    ['findOne', (em) => Promise.all([LIVE, DELETED, FOREIGN].map((id) => em.findOne(Task, id)))],
    ['find', (em) => em.find(Task, {})],
    ['a joined populate', (em) => em.find(Project, {}, { populate: ['tasks'], strategy: 'joined' })],
    ['a many-to-many populate', (em) => em.find(Tag, {}, { populate: ['tasks'], strategy: 'select-in' })],
    ['a builder', (em) => em.qb(Task).getResult()],
    ['a transaction', (em) => em.transactional((inner) => inner.find(Task, {}))],
  ])('after %s in a wide scope', (_, load) => {
    it('finds only what the current scope shows', async () => {
      const em = fork();
      await within('wide', () => load(em));

      expect(await em.findOne(Task, LIVE)).toMatchObject({ name: 'live' });
      expect(await em.findOne(Task, DELETED)).toBeNull();
      expect(await em.findOne(Task, { id: FOREIGN })).toBeNull();
      await expect(em.findOneOrFail(Task, FOREIGN)).rejects.toThrow('not found');
    });
  });

  it('finds a row in a wide scope that a narrow one missed, always as the same object', async () => {
    const em = fork();
    expect(await em.findOne(Task, DELETED)).toBeNull();
    const task = await within('wide', () => em.findOneOrFail(Task, DELETED));

    expect(await em.findOne(Task, DELETED)).toBeNull();
    expect(await em.findOne(Task, DELETED, { filters: { softDelete: false } })).toBe(task);
  });

  it('keeps tenants apart on one fork, and refuses with none', async () => {
    const em = fork();
    const found = (tenant: string) =>
      app.filters.runAsTenant(tenant, async () => [
        (await em.findOne(Task, LIVE))?.id,
        (await em.findOne(Task, FOREIGN))?.id,
      ]);

    expect(await found('acme')).toEqual([LIVE, undefined]);
    expect(await found('globex')).toEqual([undefined, FOREIGN]);
    expect(await found('acme')).toEqual([LIVE, undefined]);
    await expect(em.findOne(Task, LIVE, { filters: { tenant: { tenantId: null } } })).rejects.toMatchObject({
      code: 'MISSING_TENANT',
    });
  });

  it('follows the scope in a fork that shares the entities', async () => {
    const em = fork();
    await within('wide', () => em.find(Task, {}));

    const found = await em.transactional(async (inner) => [
      await inner.findOne(Task, LIVE),
      await inner.findOne(Task, FOREIGN),
    ]);

    expect(found.map((task) => task?.id)).toEqual([LIVE, undefined]);
    expect(await em.fork({ clear: false }).findOne(Task, FOREIGN)).toBeNull();
    expect(writes()).toEqual([]);
  });

  it('does not refresh a row that the scope hides', async () => {
    const em = fork();
    const [live, foreign] = await within('wide', () =>
      em.find(Task, [LIVE, FOREIGN], { orderBy: { id: 'asc' } }),
    );

    expect(await em.refresh(live)).toBe(live);
    expect(await em.refresh(foreign)).toBeNull();
    await em.flush();
    expect(writes()).toEqual([]);
  });
});

describe('a repeated lookup by id sends no second query', () => {
  it.each<[string, (em: EntityManager) => Promise<unknown>]>([
    ['findOne', (em) => em.findOne(Task, LIVE)],
    ['find', (em) => em.find(Task, {})],
    ['a builder', (em) => em.qb(Task).getResult()],
    ['a joined populate', (em) => em.find(Project, {}, { populate: ['tasks'], strategy: 'joined' })],
    [
      'an equal scope in another block',
      (em) => app.filters.runAsTenant('acme', () => em.findOne(Task, LIVE)),
    ],
    [
      'a change of scope and back',
      async (em) => [await within('wide', () => em.find(Task, {})), await em.findOne(Task, LIVE)],
    ],
  ])('after %s', async (_, load) => {
    const em = fork();
    await load(em);
    app.sql.length = 0;

    expect(await em.findOne(Task, LIVE)).toMatchObject({ name: 'live' });
    expect(app.sql).toEqual([]);
  });

  it.each(strategies)('with the same populate (%s)', async (strategy) => {
    const em = fork();
    // MikroORM itself asks again for a collection that it loads with a separate query.
    const populate = strategy === 'joined' ? (['project', 'tags'] as const) : (['project'] as const);
    const load = () => em.findOneOrFail<Task, 'project' | 'tags'>(Task, LIVE, { populate, strategy });
    const task = await load();
    app.sql.length = 0;

    expect(await load()).toBe(task);
    expect(app.sql).toEqual([]);
  });
});

describe.each(strategies)('a row that this EntityManager has just hidden (%s)', (strategy) => {
  const deletedAt = new Date();

  it.each<[string, (em: EntityManager, task: Task) => Promise<unknown>]>([
    ['a flush', (em, task) => (em.assign(task, { deletedAt }), em.flush())],
    ['nativeUpdate', (em) => em.nativeUpdate(Task, LIVE, { deletedAt })],
    ['a builder', (em) => em.qb(Task).update({ deletedAt }).where({ id: LIVE }).execute()],
    ['a transaction', (em) => em.transactional((inner) => inner.nativeUpdate(Task, LIVE, { deletedAt }))],
  ])('by %s is gone from lookups and relations', async (_, hide) => {
    const em = fork();
    const tasks = async () =>
      ids((await em.findOneOrFail(Project, LIVE, { populate: ['tasks'], strategy })).tasks);
    expect(await tasks()).toEqual([LIVE]);

    await hide(em, await em.findOneOrFail(Task, LIVE));
    app.sql.length = 0;

    expect(await em.findOne(Task, LIVE)).toBeNull();
    expect(await tasks()).toEqual([]);
    expect(await em.findOne(Task, TO_DELETED)).not.toBeNull();
    await em.flush();
    expect(writes()).toEqual([]);
  });

  it('reads as null in a to-one, until it is restored', async () => {
    const em = fork();
    const project = async () =>
      held(await em.findOneOrFail(Task, LIVE, { populate: ['plain'], strategy }), 'plain');
    expect(await project()).toBe(LIVE);

    await em.nativeUpdate(Project, LIVE, { deletedAt });
    expect(await project()).toBeNull();

    await em.nativeUpdate(Project, LIVE, { deletedAt: null }, { filters: { softDelete: false } });
    expect(await project()).toBe(LIVE);
  });
});

it('does not find a row that this EntityManager has just inserted as deleted', async () => {
  const em = fork();
  em.create(Tag, { id: 10, tenantId: 'acme', name: 'new', deletedAt: new Date() });
  const live = em.create(Tag, { id: 11, tenantId: 'acme', name: 'new', deletedAt: null });
  await em.flush();

  expect(await em.findOne(Tag, 10)).toBeNull();
  expect(await em.findOne(Tag, 11)).toBe(live);
  expect(await within('globex', () => em.findOne(Tag, 11))).toBeNull();
});
