import { type FilterQuery, raw } from '@mikro-orm/core';
import { Badge, Category, Member, Project, Tag, Task } from '../model.js';
import type { Path } from '../path.js';
import { ids, inOrder } from '../results.js';
import { live } from '../seed.js';

const named = { name: { $ne: null } };
const hiddenNames = { name: { $in: ['DELETED', 'FOREIGN'] } };

/** The same condition through `find`, `count` and the QueryBuilder, which must agree. */
function condition<T extends { id: string }>(
  name: string,
  entity: new () => T,
  where: FilterQuery<NoInfer<T>>,
  expected: string[],
): Path[] {
  // MikroORM rewrites conditions in place.
  const copy = () => structuredClone(where);
  return [
    { name: `${name} (find)`, run: (em) => em.find(entity, copy()).then(ids), expected },
    { name: `${name} (count)`, run: (em) => em.count(entity, copy()), expected: expected.length },
    {
      name: `${name} (QueryBuilder)`,
      run: async (em) => [
        ...new Set(
          ids(
            await em
              .qb(entity)
              .where(copy() as never)
              .getResult(),
          ),
        ),
      ],
      expected,
    },
  ];
}

export const conditionPaths: Path[] = [
  ...condition('required to-one', Task, { ...live, project: named }, ['first', 'second']),
  ...condition('nullable to-one', Task, { ...live, assignee: named }, ['first']),
  ...condition(
    'to-one in one branch of $or',
    Task,
    { ...live, $or: [{ points: 2 }, { project: hiddenNames }] },
    ['second'],
  ),
  ...condition(
    'hidden required to-one beside a branch that matches',
    Task,
    { $or: [{ points: { $gte: 3 } }, { project: { name: 'NONE' } }] },
    ['toDeleted', 'toForeign'],
  ),
  ...condition('foreign key alone', Task, { project: { $in: ['alpha', 'deleted', 'foreign'] } }, [
    'first',
    'second',
    'toDeleted',
    'toForeign',
  ]),
  ...condition('two to-ones deep', Task, { ...live, author: { badge: named } }, ['first', 'second']),
  ...condition('one-to-one, owning side', Member, { ...live, badge: named }, ['admin']),
  ...condition('one-to-one, inverse side', Badge, { ...live, member: named }, ['gold']),
  ...condition(
    'one-to-one, inverse side, by key',
    Badge,
    { ...live, member: { $in: ['admin', 'deleted', 'foreign'] } },
    ['gold'],
  ),
  ...condition('one-to-many', Project, { ...live, tasks: named }, ['alpha']),
  ...condition('many-to-many, owning side', Task, { ...live, tags: named }, ['first']),
  ...condition('many-to-many, inverse side', Tag, { ...live, tasks: named }, ['blue', 'red']),
  ...condition('many-to-many by key', Task, { ...live, tags: { $in: ['red', 'deleted', 'foreign'] } }, [
    'first',
  ]),
  ...condition('to-one of an unfiltered entity', Category, { lead: named }, ['bug']),
  ...condition('to-many of an unfiltered entity', Category, { tasks: named }, ['bug']),
  ...condition('$some, one-to-many', Project, { ...live, tasks: { $some: { points: { $gt: 0 } } } }, [
    'alpha',
  ]),
  ...condition('$some with no condition', Project, { ...live, tasks: { $some: {} } }, ['alpha']),
  ...condition('$some, many-to-many', Task, { ...live, tags: { $some: named } }, ['first']),
  ...condition(
    '$some, many-to-many, by key',
    Task,
    { ...live, tags: { $some: { id: { $in: ['red', 'deleted', 'foreign'] } } } },
    ['first'],
  ),
  ...condition('$some from an unfiltered entity', Category, { tasks: { $some: named } }, ['bug']),
  ...condition(
    '$some inside $some',
    Project,
    { ...live, tasks: { $some: { tags: { $some: { name: { $in: ['RED', 'GREEN'] } } } } } },
    ['alpha'],
  ),
  ...condition('$none, one-to-many', Project, { ...live, tasks: { $none: { points: { $gte: 10 } } } }, [
    'alpha',
    'beta',
  ]),
  ...condition('$none with no condition', Project, { ...live, tasks: { $none: {} } }, ['beta']),
  ...condition('$none, many-to-many', Task, { ...live, tags: { $none: {} } }, [
    'second',
    'toDeleted',
    'toForeign',
  ]),
  ...condition('$every, one-to-many', Project, { ...live, tasks: { $every: { points: { $lt: 2 } } } }, [
    'beta',
  ]),
  ...condition(
    '$every, many-to-many',
    Task,
    { id: 'first', tags: { $every: { name: { $in: ['BLUE', 'RED'] } } } },
    ['first'],
  ),
  ...condition('$size, one-to-many', Project, { ...live, tasks: { $size: 2 } }, ['alpha']),
  ...condition('$size of zero', Project, { ...live, tasks: { $size: 0 } }, ['beta']),
  ...condition('$size with an operator', Project, { ...live, tasks: { $size: { $gte: 1 } } }, ['alpha']),
  ...condition('$size, many-to-many, owning side', Task, { ...live, tags: { $size: 2 } }, ['first']),
  ...condition('$size, many-to-many, inverse side', Tag, { ...live, tasks: { $size: 0 } }, ['green']),
  {
    name: 'raw fragment with a bare or',
    run: (em) => em.find(Task, { [raw('points = 1 or points >= 10')]: [] }).then(ids),
    expected: ['first'],
  },
  {
    name: 'order by a to-one',
    run: (em) =>
      em
        .find(Task, live, { orderBy: [{ project: { name: 'desc nulls last' } }, { points: 'asc' }] })
        .then(inOrder),
    expected: ['first', 'second', 'toDeleted', 'toForeign'],
  },
  {
    name: 'order by a to-many',
    run: async (em) => [
      ...new Set(
        inOrder(await em.find(Project, live, { orderBy: { tasks: { points: 'desc nulls last' } } })),
      ),
    ],
    expected: ['alpha', 'beta'],
  },
  {
    name: 'a page ordered by a to-many',
    run: (em) =>
      em.find(Category, {}, { orderBy: { tasks: { points: 'desc nulls last' } }, limit: 1 }).then(inOrder),
    expected: ['bug'],
  },
  ...(['union-all', 'union'] as const).map((unionWhereStrategy): Path => ({
    name: `unionWhere (${unionWhereStrategy})`,
    run: (em) =>
      em
        .find(Task, live, { unionWhere: [{ points: 2 }, { project: hiddenNames }], unionWhereStrategy })
        .then(ids),
    expected: ['second'],
  })),
  {
    name: 'unionWhere in a count',
    run: (em) => em.count(Task, live, { unionWhere: [{ points: 2 }, { project: hiddenNames }] }),
    expected: 1,
  },
];
