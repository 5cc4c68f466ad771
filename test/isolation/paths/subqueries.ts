import { raw, sql } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Category, Project, Task } from '../model.js';
import type { Path } from '../path.js';
import { byId, ids, inOrder, itemIds } from '../results.js';
import { OWN_TASKS } from '../seed.js';

// The outer query is mostly on the unfiltered Category, so the subquery alone decides the result.
const categories = (em: EntityManager) => em.qb(Category, 'c');
const usedCategories = (em: EntityManager) =>
  em
    .qb(Task, 't')
    .select('t.category')
    .where({ category: { $ne: null } });
const tasksOfCategory = (em: EntityManager) => em.qb(Task, 't').where({ category: sql.ref('c.id') });
const smallTasks = (em: EntityManager) =>
  em
    .qb(Task, 't')
    .select('t.id')
    .where({ points: { $in: [1, 10] } });
const largeTasks = (em: EntityManager) =>
  em
    .qb(Task, 't')
    .select('t.id')
    .where({ points: { $in: [2, 20] } });

const totals = (rows: { id: string }[]) => byId(rows, (row) => Number((row as { total?: string }).total));

export const subqueryPaths: Path[] = [
  {
    name: 'in $in',
    run: (em) =>
      categories(em)
        .where({ id: { $in: usedCategories(em) } })
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'in $nin',
    run: (em) =>
      categories(em)
        .where({ id: { $nin: usedCategories(em) } })
        .getResult()
        .then(ids),
    expected: ['chore', 'idea'],
  },
  {
    name: 'in the condition of em.find',
    run: (em) => em.find(Category, { id: { $in: usedCategories(em) } }).then(ids),
    expected: ['bug'],
  },
  {
    name: 'in the condition of a cached em.find',
    run: (em) => em.find(Category, { id: { $in: usedCategories(em).toRaw() } }, { cache: 60_000 }).then(ids),
    expected: ['bug'],
  },
  {
    name: 'as a native query',
    run: (em) =>
      categories(em)
        .where({ id: { $in: usedCategories(em).getNativeQuery() as never } })
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'as a raw fragment',
    run: (em) =>
      categories(em)
        .where({ id: { $in: usedCategories(em).toRaw() } })
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'in exists',
    run: (em) =>
      categories(em)
        .where(sql`exists (${tasksOfCategory(em).select('t.id').toRaw()})`)
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'inside another subquery',
    run: (em) => {
      const inner = em
        .qb(Category, 'i')
        .select('i.id')
        .where({ id: { $in: usedCategories(em) } });
      return categories(em)
        .where({ id: { $in: inner } })
        .getResult()
        .then(ids);
    },
    expected: ['bug'],
  },
  {
    name: 'with a join of its own',
    run: (em) =>
      categories(em)
        .where({ id: { $in: em.qb(Category, 'i').select('i.id').join('i.lead', 'm') } })
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'in the select list',
    run: (em) =>
      categories(em)
        .select(['c.id', tasksOfCategory(em).count().as('total')])
        .execute<Category[]>()
        .then(totals),
    expected: { bug: 2, chore: 0, idea: 0 },
  },
  {
    name: 'named by withSubQuery',
    run: (em) =>
      categories(em)
        .withSubQuery(tasksOfCategory(em).count().getNativeQuery(), 'c.total')
        .where({ 'c.total': { $gt: 0 } } as never)
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'in order by',
    run: (em) => {
      const highest = tasksOfCategory(em).select(raw('max(t.points)')).toRaw();
      return categories(em)
        .orderBy([{ [sql`(${highest})`]: 'desc nulls last' }, { id: 'asc' }])
        .getResult()
        .then(inOrder);
    },
    expected: ['bug', 'chore', 'idea'],
  },
  {
    name: 'in having',
    run: (em) =>
      categories(em)
        .select('c.id')
        .groupBy('c.id')
        .having({ id: { $in: usedCategories(em) } })
        .execute()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'in from',
    run: (em) => em.qb(Task).from(em.qb(Task, 't'), 's').select('id').execute<Task[]>().then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'in from, without the filtered columns',
    run: (em) =>
      em
        .createQueryBuilder(em.qb(Task).select('id') as never, 's')
        .execute<Task[]>()
        .then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'in a join',
    run: (em) =>
      categories(em)
        .join(usedCategories(em).distinct(), 's', { 's.category_id': sql.ref('c.id') })
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'in a lateral join',
    run: (em) =>
      categories(em)
        .innerJoinLateral(tasksOfCategory(em).select('t.id').orderBy({ points: 'desc' }).limit(1), 's', {
          [raw('true')]: [],
        })
        .select(raw('s.id'))
        .execute<Task[]>()
        .then(ids),
    expected: ['second'],
  },
  {
    name: 'as the source of a selected relation',
    run: async (em) => {
      const projects = await em
        .qb(Project, 'p')
        .where({ id: ['alpha', 'beta'] })
        .leftJoinAndSelect(['p.tasks', em.qb(Task, 'i')], 't')
        .getResult();
      return byId(projects, (project) => itemIds(project.tasks));
    },
    expected: { alpha: ['first', 'second'], beta: [] },
  },
  {
    name: 'in a join condition',
    run: (em) =>
      em
        .qb(Category, 'c')
        .join(em.qb(Category, 'i'), 's', {
          's.id': sql.ref('c.id'),
          'c.id': { $in: usedCategories(em).toRaw() },
        })
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'union',
    run: (em) => smallTasks(em).union(largeTasks(em)).execute<Task[]>().then(ids),
    expected: ['first', 'second'],
  },
  {
    name: 'unionAll',
    run: (em) => smallTasks(em).unionAll(largeTasks(em), smallTasks(em)).execute<Task[]>().then(ids),
    expected: ['first', 'first', 'second'],
  },
  {
    name: 'union in $in',
    run: (em) => {
      const none = em.qb(Category, 'i').select('i.id').where({ id: 'none' });
      return categories(em)
        .where({ id: { $in: none.union(usedCategories(em)) } })
        .getResult()
        .then(ids);
    },
    expected: ['bug'],
  },
  {
    name: 'union in from',
    run: (em) =>
      em
        .qb(Task)
        .from(smallTasks(em).unionAll(largeTasks(em)), 's')
        .select('id')
        .execute<Task[]>()
        .then(ids),
    expected: ['first', 'second'],
  },
  {
    name: 'CTE read in a condition',
    run: (em) =>
      categories(em)
        .with('used', usedCategories(em))
        .where('c.id in (select category_id from used)')
        .getResult()
        .then(ids),
    expected: ['bug'],
  },
  {
    name: 'CTE read in from',
    run: (em) =>
      em
        .qb(Task)
        .with('chosen', em.qb(Task, 't').select('t.id'))
        .from('chosen', 's')
        .select('id')
        .execute<Task[]>()
        .then(ids),
    expected: OWN_TASKS,
  },
  {
    name: 'recursive CTE',
    run: (em) => {
      const next = em
        .qb(Task, 'n')
        .select(['n.id', 'n.points'])
        .join(sql.ref('chain'), 'chain', { [raw('n.points in (chain.points + 1, chain.points * 10)')]: [] });
      const chain = em.qb(Task, 't').select(['t.id', 't.points']).where({ points: 1 }).union(next);
      return em
        .qb(Task)
        .withRecursive('chain', chain)
        .from('chain', 's')
        .select('id')
        .execute<Task[]>()
        .then(ids);
    },
    expected: OWN_TASKS,
  },
];
