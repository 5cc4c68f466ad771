import { NotFoundError, wrap } from '@mikro-orm/core';
import { Comment, Project, Task } from '../model.js';
import type { Path } from '../path.js';
import { byId, drain, idOf, ids, inOrder, itemIds } from '../results.js';
import { OWN_TASKS } from '../seed.js';

const ONE_OF_EACH = ['first', 'deleted', 'foreign'];

/** Looks up an own, a deleted and a foreign task. */
async function lookUpEach(lookUp: (id: string) => Promise<{ id: string } | null | undefined>) {
  const found = [];
  for (const id of ONE_OF_EACH) found.push(idOf(await lookUp(id)));
  return found;
}

const ONLY_OWN = ['first', null, null];

function nullIfNotFound(error: unknown) {
  if (error instanceof NotFoundError) return null;
  throw error;
}

export const entityManagerPaths: Path[] = [
  { name: 'find', run: (em) => em.find(Task, {}).then(ids), expected: OWN_TASKS },
  { name: 'find by a list of keys', run: (em) => em.find(Task, ONE_OF_EACH).then(ids), expected: ['first'] },
  {
    name: 'find with $or',
    run: (em) => em.find(Task, { $or: [{ points: 1 }, { points: { $gte: 10 } }] }).then(ids),
    expected: ['first'],
  },
  {
    name: 'find with $not',
    run: (em) => em.find(Task, { $not: { points: { $lt: 4 } } }).then(ids),
    expected: ['toForeign'],
  },
  {
    name: 'find that asks for hidden rows by the filtered columns',
    run: (em) =>
      em
        .find(Task, { $or: [{ id: 'first' }, { tenantId: 'globex' }, { deletedAt: { $ne: null } }] })
        .then(ids),
    expected: ['first'],
  },
  {
    name: 'find with partial fields',
    run: (em) => em.find(Task, {}, { fields: ['points'] }).then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'find with limit and offset',
    run: (em) => em.find(Task, {}, { orderBy: { points: 'desc' }, limit: 2, offset: 1 }).then(inOrder),
    expected: ['toDeleted', 'second'],
  },
  {
    name: 'find without the identity map',
    run: (em) => em.find(Task, {}, { disableIdentityMap: true }).then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'find with the result cache',
    run: (em) => em.find(Task, {}, { cache: 60_000 }).then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'find with a named cache key',
    run: (em) => em.find(Task, {}, { cache: ['tasks', 60_000] }).then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'find in a transaction',
    run: (em) => em.transactional((tx) => tx.find(Task, {}).then(ids)),
    expected: OWN_TASKS,
  },
  {
    name: 'find on an entity whose tenant comes through a relation',
    run: (em) => em.find(Comment, {}).then(ids),
    expected: ['own', 'toDeleted'],
  },
  { name: 'findAll', run: (em) => em.findAll(Task).then(ids), expected: OWN_TASKS },
  { name: 'findOne by key', run: (em) => lookUpEach((id) => em.findOne(Task, id)), expected: ONLY_OWN },
  {
    name: 'findOne by condition',
    run: (em) => lookUpEach((id) => em.findOne(Task, { name: id.toUpperCase() })),
    expected: ONLY_OWN,
  },
  {
    name: 'findOne by the key of a known reference',
    run: (em) => lookUpEach((id) => em.findOne(Task, em.getReference(Task, id).id)),
    expected: ONLY_OWN,
  },
  {
    name: 'findOneOrFail',
    run: (em) => lookUpEach((id) => em.findOneOrFail(Task, id).catch(nullIfNotFound)),
    expected: ONLY_OWN,
  },
  {
    name: 'findAndCount',
    run: async (em) => {
      const [tasks, total] = await em.findAndCount(Task, {}, { orderBy: { points: 'desc' }, limit: 1 });
      return [ids(tasks), total];
    },
    expected: [['toForeign'], 4],
  },
  {
    name: 'findByCursor',
    run: async (em) => {
      const options = { first: 2, orderBy: { points: 'asc' } } as const;
      const { endCursor } = await em.findByCursor(Task, options);
      const page = await em.findByCursor(Task, { ...options, after: endCursor! });
      return [inOrder(page.items), page.totalCount, page.hasNextPage];
    },
    expected: [['toDeleted', 'toForeign'], 4, false],
  },
  {
    name: 'findByCursor backwards',
    run: async (em) => inOrder((await em.findByCursor(Task, { last: 2, orderBy: { points: 'asc' } })).items),
    expected: ['toDeleted', 'toForeign'],
  },
  { name: 'count', run: (em) => em.count(Task), expected: 4 },
  { name: 'count with the result cache', run: (em) => em.count(Task, {}, { cache: 60_000 }), expected: 4 },
  {
    name: 'count on an entity whose tenant comes through a relation',
    run: (em) => em.count(Comment),
    expected: 2,
  },
  {
    name: 'countBy',
    run: (em) => em.countBy(Task, 'project'),
    expected: { alpha: 2, deleted: 1, foreign: 1 },
  },
  {
    name: 'countBy with a condition on a relation',
    run: (em) => em.countBy(Task, 'author', { where: { project: { name: { $ne: null } } } }),
    expected: { admin: 2 },
  },
  { name: 'stream', run: (em) => drain(em.stream(Task)).then(ids), expected: OWN_TASKS },
  {
    name: 'stream with populate',
    run: async (em) => {
      const projects = await drain(em.stream(Project, { populate: ['tasks'], orderBy: { id: 'asc' } }));
      return byId(projects, (project) => itemIds(project.tasks));
    },
    expected: { alpha: ['first', 'second'], beta: [] },
  },
  {
    name: 'refresh',
    run: (em) => lookUpEach((id) => em.refresh(em.getReference(Task, id))),
    expected: ONLY_OWN,
  },
  {
    name: 'refreshOrFail',
    run: (em) => lookUpEach((id) => em.refreshOrFail(em.getReference(Task, id)).catch(nullIfNotFound)),
    expected: ONLY_OWN,
  },
  {
    name: 'wrap().init',
    run: (em) => lookUpEach((id) => wrap(em.getReference(Task, id)).init()),
    expected: ONLY_OWN,
  },
  {
    name: 'repository.find',
    run: (em) =>
      em
        .getRepository(Task)
        .find({ points: { $gt: 3 } })
        .then(ids),
    expected: ['toForeign'],
  },
  {
    name: 'repository.findAll',
    run: (em) => em.getRepository(Task).findAll().then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'repository.findOne',
    run: (em) => lookUpEach((id) => em.getRepository(Task).findOne(id)),
    expected: ONLY_OWN,
  },
  {
    name: 'repository.findAndCount',
    run: async (em) => {
      const [tasks, total] = await em.getRepository(Task).findAndCount({});
      return [ids(tasks), total];
    },
    expected: [OWN_TASKS, 4],
  },
  { name: 'repository.count', run: (em) => em.getRepository(Task).count(), expected: 4 },
  {
    name: 'repository.createQueryBuilder',
    run: (em) => em.getRepository(Task).createQueryBuilder().getResult().then(ids),
    expected: OWN_TASKS,
  },
];
