import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Category, Comment, Task } from '../model.js';
import type { Path } from '../path.js';
import { live, OWN_TASKS } from '../seed.js';

type Write = (em: EntityManager) => Promise<unknown>;

/** A write and the rows that it must touch: changed, marked and removed ones count alike. */
function touches(name: string, write: Write, expected: string[], table = 'task'): Path {
  const versions = `select id || ' ' || xmin from ${table}`;
  return {
    name,
    writes: true,
    expected,
    run: async (em, inspect) => {
      const before = await inspect(versions);
      await write(em);
      const after = await inspect(versions);
      return before.filter((row) => !after.includes(row)).map((row) => String(row).split(' ')[0]);
    },
  };
}

const change = { name: 'CHANGED' };
const named = () => ({ name: { $ne: null } });
const usedCategories = (em: EntityManager) => em.qb(Task, 't').select('t.category');

const updates = [
  touches('nativeUpdate', (em) => em.nativeUpdate(Task, {}, change), OWN_TASKS),
  touches(
    'nativeUpdate by key',
    async (em) => {
      for (const id of ['first', 'deleted', 'foreign']) await em.nativeUpdate(Task, id, change);
    },
    ['first'],
  ),
  touches(
    'nativeUpdate with $or',
    (em) => em.nativeUpdate(Task, { $or: [{ points: 1 }, { points: { $gte: 10 } }] }, change),
    ['first'],
  ),
  touches(
    'nativeUpdate with a condition on a to-one',
    (em) => em.nativeUpdate(Task, { ...live, project: named() }, change),
    ['first', 'second'],
  ),
  touches(
    'nativeUpdate with $some',
    (em) => em.nativeUpdate(Task, { ...live, tags: { $some: named() } }, change),
    ['first'],
  ),
  touches(
    'nativeUpdate with unionWhere',
    (em) => em.nativeUpdate(Task, {}, change, { unionWhere: [{ points: 1 }, { points: { $gte: 10 } }] }),
    ['first'],
  ),
  touches(
    'nativeUpdate, tenant through a relation',
    (em) => em.nativeUpdate(Comment, {}, { body: 'changed' }),
    ['own', 'toDeleted'],
    'comment',
  ),
  touches(
    'nativeUpdate of an unfiltered entity by a filtered one',
    (em) => em.nativeUpdate(Category, { tasks: named() }, { lead: null }),
    ['bug'],
    'category',
  ),
  touches('repository.nativeUpdate', (em) => em.getRepository(Task).nativeUpdate({}, change), OWN_TASKS),
  touches('builder update', (em) => em.qb(Task).update(change).execute(), OWN_TASKS),
  touches(
    'builder update with orWhere',
    (em) =>
      em
        .qb(Task)
        .update(change)
        .where({ points: 1 })
        .orWhere({ points: { $gte: 10 } })
        .execute(),
    ['first'],
  ),
  touches(
    'builder update with a bare or',
    (em) => em.qb(Task).update(change).where('points >= 10 or points = 1').execute(),
    ['first'],
  ),
  touches(
    'builder update with a condition on a to-one',
    (em) =>
      em
        .qb(Task)
        .update(change)
        .where({ ...live, project: named() })
        .execute(),
    ['first', 'second'],
  ),
  touches(
    'builder update with a subquery',
    (em) =>
      em
        .qb(Category)
        .update({ lead: null })
        .where({ id: { $in: usedCategories(em) } })
        .execute(),
    ['bug'],
    'category',
  ),
  touches('cloned builder update', (em) => em.qb(Task).update(change).clone().execute('run'), OWN_TASKS),
];

const deletes = [
  touches('nativeDelete', (em) => em.nativeDelete(Task, { project: named() }), ['first', 'second']),
  touches('nativeDelete with $some', (em) => em.nativeDelete(Task, { tags: { $some: named() } }), ['first']),
  touches(
    'nativeDelete, tenant through a relation',
    (em) => em.nativeDelete(Comment, { task: named() }),
    ['own'],
    'comment',
  ),
  touches(
    'nativeDelete of an unfiltered entity by a filtered one',
    (em) => em.nativeDelete(Category, { tasks: { $some: {} } }),
    ['bug'],
    'category',
  ),
  touches('repository.nativeDelete', (em) => em.getRepository(Task).nativeDelete({ author: named() }), [
    'first',
    'second',
  ]),
  touches('builder delete', (em) => em.qb(Task).delete({ project: named() }).execute(), ['first', 'second']),
  touches(
    'builder delete with orWhere',
    (em) =>
      em
        .qb(Task)
        .delete()
        .where({ points: { $gte: 10 } })
        .orWhere({ assignee: named() })
        .execute(),
    ['first'],
  ),
  touches(
    'builder delete with a subquery',
    (em) =>
      em
        .qb(Category)
        .delete()
        .where({ id: { $in: usedCategories(em) } })
        .execute(),
    ['bug'],
    'category',
  ),
];

// A soft delete has nothing to do on a row that is already marked.
const plainDeletes = [
  touches('nativeDelete with no condition', (em) => em.nativeDelete(Task, {}), OWN_TASKS),
  touches(
    'nativeDelete by key',
    async (em) => {
      for (const id of ['first', 'deleted', 'foreign']) await em.nativeDelete(Task, id);
    },
    ['first'],
  ),
  touches('builder delete with no condition', (em) => em.qb(Task).delete().execute(), OWN_TASKS),
  touches(
    'builder delete with a bare or',
    (em) => em.qb(Task).delete().where(raw('points >= 10 or points = 1')).execute(),
    ['first'],
  ),
].map((path) => ({ ...path, ignoresDeletedRows: true }));

export const setBasedWritePaths: Path[] = [
  ...updates,
  ...deletes,
  ...plainDeletes,
  {
    name: 'the count of affected rows',
    writes: true,
    run: (em) => em.nativeUpdate(Task, {}, change),
    expected: 4,
  },
];
