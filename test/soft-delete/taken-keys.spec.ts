import type { EntityManager } from '@mikro-orm/postgresql';
import { Budget, familyOf, Mention, Project, Remark, Task, useProjects } from './projects.js';
import { WITH_DELETED } from './use-trash.js';

const { app, asAcme, inspect, deleted, trash } = useProjects();

const REFUSAL = { code: 'CONFLICT', message: expect.stringContaining('`restore`') as string };
const NO_FILTERS = { filters: { softDelete: false, tenant: false } };
const ID = 'a.mention';
const stored = () =>
  inspect(`select coalesce(name, '-') || ' ' || (deleted_at is null) from mention where id = '${ID}'`);
const create = (em: EntityManager) => em.create(Mention, { id: ID, name: 'AGAIN' });

async function removed(em: EntityManager) {
  const mention = await em.findOneOrFail(Mention, ID, { populate: ['project.mentions'] });
  await em.remove(mention).flush();
  return mention;
}

describe.each<[string, (em: EntityManager) => Promise<unknown>]>([
  ['em.remove', removed],
  ['em.remove in a transaction', (em) => em.transactional(removed)],
  ['em.remove of a reference', (em) => em.remove(em.getReference(Mention, ID)).flush()],
  ['nativeDelete', (em) => em.findOneOrFail(Mention, ID).then(() => em.nativeDelete(Mention, ID))],
])('creating a key that %s has deleted', (_path, remove) => {
  it('is refused, and leaves the entity as it was', async () => {
    await asAcme(async (em) => {
      await remove(em);
      expect(() => create(em)).toThrow(expect.objectContaining(REFUSAL) as Error);
      await trash().restore(Mention, { id: ID }, { em });
      const mention = await em.findOneOrFail(Mention, ID);
      expect(mention.name).toBeNull();
      mention.name = 'BACK';
      await em.persist(mention).flush();
    });
    expect(await stored()).toEqual(['BACK true']);
  });

  it('works after a purge', async () => {
    await asAcme(async (em) => {
      await remove(em);
      await em.transactional((inner) => trash().purge(Mention, { id: ID }, { em: inner }));
      create(em);
      await em.flush();
    });
    expect(await stored()).toEqual(['AGAIN true']);
  });
});

describe('creating a key for which the identity map has a bare reference', () => {
  const HIDDEN = { code: 'CONFLICT', message: expect.stringContaining('a hidden row still has its key') };
  const project = (em: EntityManager, id: string) => {
    em.getReference(Project, id);
    return em.create(Project, { id, name: 'AGAIN' });
  };
  const renamed = () => inspect(`select id from project where name = 'AGAIN'`);
  beforeEach(() => inspect(`update project set deleted_at = now() where id = 'a'`));

  it.each<[string, (em: EntityManager) => Promise<unknown>]>([
    ['a flush', (em) => (project(em, 'a'), em.flush())],
    ["a transaction's flush", (em) => (project(em, 'a'), em.transactional(() => undefined))],
    [
      "a flush, where the reference is a loaded child's",
      async (em) => {
        await em.findOneOrFail(Task, 'a.task');
        expect(await em.findOne(Project, 'a')).toBeNull();
        em.create(Project, { id: 'a', name: 'AGAIN' });
        await em.flush();
      },
    ],
    [
      'a flush, where the row is loaded without its mark',
      async (em) => {
        await em.find(Project, {}, { ...WITH_DELETED, fields: ['name'] });
        project(em, 'a');
        await em.flush();
      },
    ],
    [
      'a flush, where the data of another entity makes it',
      (em) => {
        em.getReference(Project, 'a');
        em.create(Task, { id: 'new', project: { id: 'a', name: 'AGAIN' } as Project });
        return em.flush();
      },
    ],
  ])('is refused for a deleted row by %s', async (_path, work) => {
    await expect(asAcme(work)).rejects.toMatchObject(HIDDEN);
    expect([await renamed(), await inspect(`select id from task where id = 'new'`)]).toEqual([[], []]);
  });

  it('is refused by every flush, until the EntityManager is cleared', async () => {
    await asAcme(async (em) => {
      em.create(Mention, { id: 'new', project: project(em, 'a') });
      const outcomes = await Promise.allSettled([em.flush(), em.flush()]);
      expect(outcomes).toMatchObject([{ reason: HIDDEN }, { reason: HIDDEN }]);
      await em.find(Project, {}, { ...WITH_DELETED, flushMode: 'commit' });
      await expect(em.flush()).rejects.toMatchObject(HIDDEN);
      expect(await inspect(`select id from mention where id = 'new'`)).toEqual([]);

      em.clear();
      await trash().destroy(Project, { id: 'a' }, { em });
      em.create(Project, { id: 'a', name: 'AGAIN' });
      await em.flush();
    });
    expect(await renamed()).toEqual(['a']);
  });

  it('is refused where a subscriber of the flush does it', async () => {
    const flush = asAcme((outer) => {
      const em = outer.fork({ freshEventManager: true });
      em.getEventManager().registerSubscriber({ beforeFlush: () => void project(em, 'a') });
      em.create(Mention, { id: 'new' });
      return em.flush();
    });
    await expect(flush).rejects.toMatchObject(HIDDEN);
    expect(await inspect(`select id from mention where id = 'new'`)).toEqual([]);
  });

  it("is refused for another tenant's row", async () => {
    await inspect(`insert into project (id, tenant_id) values ('theirs', 'globex')`);
    await expect(asAcme((em) => (project(em, 'theirs'), em.flush()))).rejects.toMatchObject(HIDDEN);
    expect(await renamed()).toEqual([]);
  });

  it("is refused for another tenant's row that the EntityManager has loaded", async () => {
    await inspect(`insert into project (id, tenant_id) values ('theirs', 'globex')`);
    await asAcme(async (em) => {
      await em.findOneOrFail(Project, 'theirs', NO_FILTERS);
      await expect((project(em, 'theirs'), em.flush())).rejects.toMatchObject(HIDDEN);
    });
    expect(await renamed()).toEqual([]);
  });

  it.each<[string, (em: EntityManager) => unknown]>([
    ['the row is loaded', async (em) => (await em.findOneOrFail(Project, 'b', NO_FILTERS), project(em, 'b'))],
    [
      'a part of a live row is loaded',
      async (em) => (await em.find(Project, {}, { ...WITH_DELETED, fields: ['name'] }), project(em, 'b')),
    ],
    [
      'a part of the deleted row is loaded, and the filter is off',
      (em) =>
        app.filters.run({ disable: ['softDelete'] }, async () => {
          await em.find(Project, {}, { fields: ['name'] });
          project(em, 'a');
        }),
    ],
    ['the row is visible', (em) => project(em, 'b')],
    ['there is no row', (em) => project(em, 'none')],
    [
      'a link is given as an object with the key alone',
      async (em) => em.assign(await em.findOneOrFail(Task, 'a.task'), { project: { id: 'a' } as Project }),
    ],
    ['the EntityManager is cleared', (em) => (project(em, 'a'), em.clear())],
    [
      'the key is only a link',
      async (em) => {
        em.getReference(Project, 'a');
        em.create(Task, { id: 'linked', project: 'a' });
        await em.findOneOrFail(Project, 'a', WITH_DELETED);
      },
    ],
  ])('is left to MikroORM where %s', async (_when, prepare) => {
    await asAcme(async (em) => {
      await prepare(em);
      em.create(Mention, { id: 'new' });
      await em.flush();
    });
    expect([await renamed(), await inspect(`select id from mention where id = 'new'`)]).toEqual([
      [],
      ['new'],
    ]);
  });
});

it('leaves another object with a deleted key for the database to refuse', async () => {
  await asAcme(async (em) => {
    await removed(em);
    const again = Object.assign(new Mention(), { id: ID, name: 'AGAIN' });
    await expect(em.persist(again).flush()).rejects.toMatchObject({ code: '23505' });
  });
  expect(await stored()).toEqual(['- false']);
});

describe('persisting a removed entity', () => {
  it('is refused by the next flush', async () => {
    await asAcme(async (em) => {
      await expect(em.persist(await removed(em)).flush()).rejects.toMatchObject(REFUSAL);
      await em.flush();
    });
    expect(await stored()).toEqual(['- false']);
  });

  it.each<[string, string, (em: EntityManager, mention: Mention) => unknown]>([
    ['its mark is cleared', 'true', (em, mention) => (em.persist(mention), (mention.deletedAt = null))],
    ['it is restored', 'true', (em) => trash().restore(Mention, { id: ID }, { em })],
    ['it is read with the filter off', 'false', (em) => em.findOneOrFail(Mention, ID, WITH_DELETED)],
    ['it is read with no filter on', 'false', (em) => em.findOneOrFail(Mention, ID, NO_FILTERS)],
  ])('saves its changes once %s', async (_when, isLive, prepare) => {
    await asAcme(async (em) => {
      const mention = await removed(em);
      await prepare(em, mention);
      mention.name = 'EDITED';
      await em.persist(mention).flush();
    });
    expect(await stored()).toEqual([`EDITED ${isLive}`]);
  });

  it('takes back a remove that was not flushed', async () => {
    await asAcme(async (em) => {
      const mention = await em.findOneOrFail(Mention, ID);
      await em.remove(mention).persist(mention).flush();
    });
    expect(await stored()).toEqual(['- true']);
  });

  it('is not refused where a cascade or a collection does it', async () => {
    await asAcme(async (em) => {
      const mention = await removed(em);
      const project = mention.project as Project;
      project.mentions.remove(mention);
      const task = await em.findOneOrFail(Task, 'a.task');
      await em.remove(task).flush();
      await em.persist(em.create(Remark, { id: 'late', task })).flush();
    });
    expect(await stored()).toEqual(['- false']);
    expect(await inspect(`select task_id from remark where id = 'late'`)).toEqual(['a.task']);
  });
});

describe.each([
  ['another unique value', 'OTHER'],
  ['its unique value', 'A'],
])('a project that is replaced by one with %s', (_value, name) => {
  it('takes along only the children that do not move', async () => {
    await asAcme(async (em) => {
      const task = await em.findOneOrFail(Task, 'a.task');
      const budget = await em.findOneOrFail(Budget, 'a.budget');
      const old = await em.findOneOrFail(Project, 'a');
      task.project = budget.project = em.create(Project, { id: 'next', name });
      await em.remove(old).flush();
    });
    expect(await deleted()).toEqual(['a', 'a.charter', 'a.note']);
    expect(await inspect(`select project_id from task where id = 'a.task'`)).toEqual(['next']);
  });

  it('spares a grandchild that moves, and takes one that moves to a deleted row', async () => {
    await asAcme(async (em) => {
      const [moving, doomed] = await em.findAll(Remark, { orderBy: { id: 'asc' } });
      const old = await em.find(Project, ['a', 'b']);
      const project = em.create(Project, { id: 'next', name });
      moving.task = em.create(Task, { id: 'next.task', project });
      doomed.task = em.create(Task, { id: 'b.other', project: 'b' });
      await em.remove(old).flush();
    });
    const gone = [...familyOf('a'), ...familyOf('b'), 'b.other'].filter((id) => id !== 'a.remark');
    expect(await deleted()).toEqual(gone.sort());
  });
});
