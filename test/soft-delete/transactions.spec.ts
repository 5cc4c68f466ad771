import { TransactionPropagation } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { familyOf, Mention, Project, RELATIONS, Tag, Task, useProjects } from './projects.js';
import { WITH_DELETED } from './use-trash.js';

const { app, asAcme, inspect, deleted, everything, idsIn, trash } = useProjects();

type Work = (em: EntityManager) => Promise<unknown>;
type Wrapper = (em: EntityManager, work: Work) => Promise<unknown>;

const purge: Work = async (em) => expect(await trash().purge(Project, { id: 'a' }, { em })).toBe(1);
const deleteElsewhere = () => asAcme((em) => em.nativeDelete(Project, 'a'));
const loadDeleted = (em: EntityManager) =>
  em.findOneOrFail(Project, 'a', { ...WITH_DELETED, populate: [...RELATIONS, 'tags.projects'] });
const failing = (em: EntityManager, work: Work, options = {}) =>
  expect(
    em.transactional(async (inner) => {
      await work(inner);
      throw new Error('changed my mind');
    }, options),
  ).rejects.toThrow('changed my mind');

describe.each<[string, Wrapper]>([
  ['a transaction', (em, work) => em.transactional(work)],
  ['a transaction that starts empty', (em, work) => em.transactional(work, { clear: true })],
  ['a nested transaction', (em, work) => em.transactional((inner) => inner.transactional(work))],
])('a purge in %s', (_where, within) => {
  it('drops the entities of the EntityManager that began it', async () => {
    await deleteElsewhere();
    await asAcme(async (em) => {
      await loadDeleted(em);
      await within(em, purge);
      await em.flush();
      expect(await em.findOne(Project, 'a', WITH_DELETED)).toBeNull();
      expect(await em.findOne(Project, 'b', WITH_DELETED)).toMatchObject({ id: 'b' });
    });
    expect(await idsIn('project', 'task')).toEqual(['b', 'b.task', 'g', 'g.task']);
  });
});

describe.each([
  ['a null', ['project']],
  ['a bare reference', []],
] as const)('a purged row that a loaded entity shows as %s', (_shape, populate) => {
  async function load(em: EntityManager) {
    await deleteElsewhere();
    await em.findOneOrFail(Project, 'a', WITH_DELETED);
    return em.findOneOrFail(Mention, 'a.mention', { populate });
  }

  it('does not come back by way of that entity', async () => {
    await asAcme(async (em) => {
      const mention = await load(em);
      await em.transactional(purge);
      await em.populate(mention, ['project'], WITH_DELETED);
      await em.flush();
    });
    expect(await idsIn('project')).toEqual(['b', 'g']);
  });

  it('keeps its link if the purge is rolled back', async () => {
    await asAcme(async (em) => {
      const mention = await load(em);
      await failing(em, purge);
      await em.flush();
      await em.populate(mention, ['project'], WITH_DELETED);
      expect(mention.project?.name).toBe('A');
    });
    expect(await inspect(`select project_id from mention where id = 'a.mention'`)).toEqual(['a']);
  });
});

it('a purge in runAsTenant in a transaction is not undone by a later flush', async () => {
  await deleteElsewhere();
  await asAcme(async (em) => {
    await loadDeleted(em);
    await em.transactional(() => app.filters.runAsTenant('acme', () => trash().purge(Project, {})));
    await em.flush();
  });
  expect(await idsIn('project')).toEqual(['b', 'g']);
});

describe.each<[string, Wrapper]>([
  ['em.transactional', failing],
  ['a savepoint', (em, work) => em.transactional((inner) => failing(inner, work))],
  ['the transaction round a savepoint', (em, work) => failing(em, (inner) => inner.transactional(work))],
  [
    'em.rollback',
    async (em, work) => {
      await em.begin();
      await work(em);
      await em.rollback();
    },
  ],
])('after a rollback by %s', (_how, rolledBack) => {
  it('a restored row is deleted again', async () => {
    await deleteElsewhere();
    await asAcme(async (em) => {
      const task = await em.findOneOrFail(Task, 'a.task', WITH_DELETED);
      const { deletedAt } = task;
      await rolledBack(em, async (inner) => {
        await trash().restore(Project, { id: 'a' }, { em: inner });
        expect(await inner.findOne(Task, 'a.task')).toBe(task);
      });
      expect(task.deletedAt).toEqual(deletedAt);
      expect(await em.findOne(Task, 'a.task')).toBeNull();
      expect(await em.findOne(Task, 'b.task')).toMatchObject({ id: 'b.task' });
      await em.flush();
    });
    expect(await deleted()).toEqual(familyOf('a'));
  });

  it.each<[string, Work]>([
    ['nativeDelete', (em) => em.nativeDelete(Project, 'a')],
    ['em.remove', async (em) => em.remove(await em.findOneOrFail(Project, 'a')).flush()],
  ])('the rows of %s are live again', async (_path, remove) => {
    const before = await everything();
    await asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a', { populate: ['tasks', 'tags.projects'] });
      const [task] = project.tasks;
      await rolledBack(em, async (inner) => {
        await remove(inner);
        expect(task.deletedAt).toBeInstanceOf(Date);
      });
      expect([project.deletedAt, task.deletedAt]).toEqual([null, null]);
      await em.persist(project).flush();
      const tag = await em.findOneOrFail(Tag, 'a.tag', { populate: ['projects.tasks'] });
      expect(tag.projects.getIdentifiers()).toEqual(['a']);
      expect(project.tasks.getIdentifiers()).toEqual(['a.task']);
    });
    expect(await everything()).toEqual(before);
  });

  it('purged entities are managed again, and keep their links', async () => {
    await deleteElsewhere();
    const before = await everything();
    await asAcme(async (em) => {
      const project = await loadDeleted(em);
      const [mention] = project.mentions;
      await rolledBack(em, purge);
      await em.flush();
      expect(await everything()).toEqual(before);
      expect(mention.project).toBe(project);
      expect(await loadDeleted(em)).toBe(project);
      expect(project.tasks.getIdentifiers()).toEqual(['a.task']);
      project.name = 'KEPT';
      await em.flush();
    });
    expect(await inspect(`select name from project where id = 'a'`)).toEqual(['KEPT']);
  });
});

describe('a rollback keeps the mark of a delete', () => {
  const remove: Work = (em) => em.nativeDelete(Mention, 'a.mention');
  const propagation = TransactionPropagation.REQUIRES_NEW;

  it.each<[string, Work]>([
    [
      'before its savepoint',
      (em) => em.transactional((inner) => remove(inner).then(() => failing(inner, remove))),
    ],
    [
      'in a transaction of its own',
      (em) => failing(em, (inner) => inner.transactional(remove, { propagation })),
    ],
  ])('%s', async (_where, work) => {
    await asAcme(async (em) => {
      const mention = await em.findOneOrFail(Mention, 'a.mention');
      await work(em);
      expect(mention.deletedAt).toBeInstanceOf(Date);
    });
    expect(await deleted()).toEqual(['a.mention']);
  });
});
