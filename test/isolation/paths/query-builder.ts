import { raw } from '@mikro-orm/core';
import { Comment, Task } from '../model.js';
import type { Path } from '../path.js';
import { drain, idOf, ids } from '../results.js';
import { OWN_TASKS } from '../seed.js';

export const queryBuilderPaths: Path[] = [
  { name: 'getResult', run: (em) => em.qb(Task).getResult().then(ids), expected: OWN_TASKS },
  {
    name: 'getSingleResult',
    run: (em) => em.qb(Task).orderBy({ points: 'desc' }).limit(1).getSingleResult().then(idOf),
    expected: 'toForeign',
  },
  { name: 'execute', run: (em) => em.qb(Task).select('id').execute().then(ids), expected: OWN_TASKS },
  { name: 'stream', run: (em) => drain(em.qb(Task).stream()).then(ids), expected: OWN_TASKS },
  { name: 'cache', run: (em) => em.qb(Task).cache(60_000).getResult().then(ids), expected: OWN_TASKS },
  {
    name: 'cache with a named key',
    run: (em) => em.qb(Task).cache(['built tasks', 60_000]).getResult().then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'applyFilters',
    run: async (em) => {
      const qb = em.qb(Task);
      await qb.applyFilters();
      return ids(await qb.getResult());
    },
    expected: OWN_TASKS,
  },
  {
    name: 'SQL taken from the builder and run by hand',
    run: async (em) => ids(await em.execute<Task[]>(em.qb(Task).getFormattedQuery())),
    expected: OWN_TASKS,
  },
  {
    name: 'native query run by em.execute',
    run: async (em) => ids(await em.execute<Task[]>(em.qb(Task).getNativeQuery())),
    expected: OWN_TASKS,
  },
  {
    name: 'from another entity',
    run: (em) => em.qb(Comment).from(Task).select('id').execute().then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'an entity whose tenant comes through a relation',
    run: (em) => em.qb(Comment).getResult().then(ids),
    expected: ['own', 'toDeleted'],
  },
  {
    name: 'orWhere',
    run: (em) =>
      em
        .qb(Task)
        .where({ points: 1 })
        .orWhere({ points: { $gte: 10 } })
        .getResult()
        .then(ids),
    expected: ['first'],
  },
  {
    name: 'orWhere with no where before it',
    run: (em) =>
      em
        .qb(Task)
        .orWhere({ points: { $gte: 4 } })
        .getResult()
        .then(ids),
    expected: ['toForeign'],
  },
  {
    name: 'orWhere after applyFilters',
    run: async (em) => {
      const qb = em.qb(Task).where({ points: 1 });
      await qb.applyFilters();
      return ids(await qb.orWhere({ points: { $gte: 10 } }).getResult());
    },
    expected: ['first'],
  },
  {
    name: 'a string with a bare or',
    run: (em) => em.qb(Task).where('points >= ? or points = ?', [10, 1]).getResult().then(ids),
    expected: ['first'],
  },
  {
    name: 'a raw fragment with a bare or',
    run: (em) => em.qb(Task).where(raw('points >= 10 or points = 1')).getResult().then(ids),
    expected: ['first'],
  },
  {
    name: 'a raw key with a bare or',
    run: (em) =>
      em
        .qb(Task)
        .where({ [raw('points >= 10 or points')]: 1 })
        .getResult()
        .then(ids),
    expected: ['first'],
  },
  {
    name: 'orWhere with a string',
    run: (em) => em.qb(Task).where({ points: 1 }).orWhere('points >= 10').getResult().then(ids),
    expected: ['first'],
  },
  { name: 'clone', run: (em) => em.qb(Task).clone().getResult().then(ids), expected: OWN_TASKS },
  {
    name: 'clone of a clone, widened',
    run: (em) =>
      em
        .qb(Task)
        .where({ points: 1 })
        .clone()
        .clone()
        .orWhere({ points: { $gte: 10 } })
        .getResult()
        .then(ids),
    expected: ['first'],
  },
  {
    name: 'clone that resets the state',
    run: (em) => em.qb(Task).where({ points: 1 }).clone(true).getResult().then(ids),
    expected: OWN_TASKS,
  },
  { name: 'getCount', run: (em) => em.qb(Task).getCount(), expected: 4 },
  {
    name: 'getCount of distinct values',
    run: (em) => em.qb(Task).where({ author: 'admin' }).getCount('project', true),
    expected: 1,
  },
  {
    name: 'getResultAndCount',
    run: async (em) => {
      const [tasks, total] = await em.qb(Task).orderBy({ points: 'desc' }).limit(1).getResultAndCount();
      return [ids(tasks), total];
    },
    expected: [['toForeign'], 4],
  },
  {
    name: 'an aggregate',
    run: (em) => em.qb(Task).select(raw('sum(points)::int as total')).execute('get'),
    expected: { total: 10 },
  },
  {
    name: 'groupBy and having',
    run: (em) =>
      em
        .qb(Task)
        .select(['project', raw('count(*)::int as total')])
        .groupBy('project')
        .having('count(*) > 1')
        .execute(),
    expected: [{ project: 'alpha', total: 2 }],
  },
  {
    name: 'distinctOn',
    run: (em) =>
      em.qb(Task).distinctOn('project').orderBy({ project: 'asc', points: 'desc' }).getResult().then(ids),
    expected: ['second', 'toDeleted', 'toForeign'],
  },
];
