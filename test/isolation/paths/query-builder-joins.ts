import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Badge, Category, Project, Tag, Task } from '../model.js';
import type { Path } from '../path.js';
import { byId, drain, idOf, ids, itemIds } from '../results.js';
import { live } from '../seed.js';

const tasks = (em: EntityManager) => em.qb(Task, 't').where(live);
const projects = (em: EntityManager) => em.qb(Project, 'p').where(live);

/** Shows every joined row, also those that hydration would merge or drop. */
const pairs = (rows: object[]) => rows.map((row) => Object.values(row).map(String).join(' ')).sort();

export const queryBuilderJoinPaths: Path[] = [
  {
    name: 'inner join of a to-one',
    run: (em) => tasks(em).join('t.project', 'p').getResult().then(ids),
    expected: ['first', 'second'],
  },
  {
    name: 'left join of a to-one',
    run: (em) => tasks(em).leftJoin('t.project', 'p').select(['t.id', 'p.name']).execute().then(pairs),
    expected: ['first ALPHA', 'second ALPHA', 'toDeleted null', 'toForeign null'],
  },
  {
    name: 'inner join of a one-to-many',
    run: (em) => projects(em).join('p.tasks', 't').select(['p.id', 't.name']).execute().then(pairs),
    expected: ['alpha FIRST', 'alpha SECOND'],
  },
  {
    name: 'left join of a one-to-many',
    run: (em) => projects(em).leftJoin('p.tasks', 't').select(['p.id', 't.name']).execute().then(pairs),
    expected: ['alpha FIRST', 'alpha SECOND', 'beta null'],
  },
  {
    name: 'inner join of a many-to-many',
    run: (em) => tasks(em).join('t.tags', 'g').select(['t.id', 'g.name']).execute().then(pairs),
    expected: ['first BLUE', 'first RED'],
  },
  {
    name: 'left join of a many-to-many, with no row for a hidden link',
    run: (em) => tasks(em).leftJoin('t.tags', 'g').select(['t.id', 'g.name']).execute().then(pairs),
    expected: ['first BLUE', 'first RED', 'second null', 'toDeleted null', 'toForeign null'],
  },
  {
    name: 'left join of an inverse many-to-many',
    run: (em) =>
      em.qb(Tag, 'g').where(live).leftJoin('g.tasks', 't').select(['g.id', 't.name']).execute().then(pairs),
    expected: ['blue FIRST', 'green null', 'red FIRST'],
  },
  {
    name: 'left join of an inverse one-to-one',
    run: (em) =>
      em
        .qb(Badge, 'b')
        .where(live)
        .leftJoin('b.member', 'm')
        .select(['b.id', 'm.name'])
        .execute('all', false)
        .then((rows) => byId(rows, (row) => (row as { name?: string }).name)),
    expected: { gold: 'ADMIN', toDeleted: null, toForeign: null },
  },
  {
    name: 'join from an unfiltered entity',
    run: (em) => em.qb(Category, 'c').join('c.tasks', 't').select(['c.id', 't.name']).execute().then(pairs),
    expected: ['bug FIRST', 'bug SECOND'],
  },
  {
    name: 'join of an entity whose tenant comes through a relation',
    run: (em) =>
      em.qb(Category, 'c').join('c.tasks', 't').join('t.comments', 'm').select('m.id').execute().then(pairs),
    expected: ['own'],
  },
  {
    name: 'inner join nested in a left join',
    run: (em) =>
      projects(em)
        .leftJoin('p.tasks', 't')
        .join('t.tags', 'g')
        .select(['p.id', 'g.name'])
        .andWhere({ 'g.name': { $ne: null } })
        .execute()
        .then(pairs),
    expected: ['alpha BLUE', 'alpha RED'],
  },
  {
    name: 'inner join of a to-one nested in a left join',
    run: (em) =>
      em
        .qb(Category, 'c')
        .leftJoin('c.tasks', 't')
        .join('t.project', 'p')
        .select(['c.id', 'p.name'])
        .execute()
        .then(pairs),
    expected: ['bug ALPHA', 'bug ALPHA', 'chore null', 'idea null'],
  },
  {
    name: 'the same table joined twice',
    run: (em) =>
      tasks(em)
        .leftJoin('t.author', 'a')
        .leftJoin('t.reviewer', 'r')
        .select(['t.id', 'a.name as authorName', 'r.name as reviewerName'])
        .execute()
        .then(pairs),
    expected: ['first ADMIN ADMIN', 'second ADMIN null', 'toDeleted null null', 'toForeign null null'],
  },
  {
    name: 'join condition with $or',
    run: (em) =>
      projects(em)
        .join('p.tasks', 't', { $or: [{ points: { $gte: 10 } }, { points: 1 }] })
        .select('t.id')
        .execute()
        .then(pairs),
    expected: ['first'],
  },
  {
    name: 'join condition with a bare or in a raw fragment',
    run: (em) =>
      projects(em)
        .join('p.tasks', 't', { [raw('t.points >= 10 or t.points = 1')]: [] })
        .select('t.id')
        .distinct()
        .execute()
        .then(pairs),
    expected: ['first'],
  },
  {
    name: 'orWhere on a joined table',
    run: (em) =>
      em
        .qb(Task, 't')
        .leftJoin('t.project', 'p')
        .where({ points: 2 })
        .orWhere({ 'p.name': { $in: ['DELETED', 'FOREIGN'] } })
        .getResult()
        .then(ids),
    expected: ['second'],
  },
  {
    name: 'joinAndSelect of a to-one',
    run: async (em) =>
      byId(await tasks(em).joinAndSelect('t.project', 'p').getResult(), (task) => idOf(task.project)),
    expected: { first: 'alpha', second: 'alpha' },
  },
  {
    name: 'leftJoinAndSelect of a to-one',
    run: async (em) =>
      byId(await tasks(em).leftJoinAndSelect('t.project', 'p').getResult(), (task) => idOf(task.project)),
    expected: { first: 'alpha', second: 'alpha', toDeleted: null, toForeign: null },
  },
  {
    name: 'leftJoinAndSelect of a one-to-many',
    run: async (em) =>
      byId(await projects(em).leftJoinAndSelect('p.tasks', 't').getResult(), (project) =>
        itemIds(project.tasks),
      ),
    expected: { alpha: ['first', 'second'], beta: [] },
  },
  {
    name: 'leftJoinAndSelect of a many-to-many',
    run: async (em) =>
      byId(await tasks(em).leftJoinAndSelect('t.tags', 'g').getResult(), (task) => itemIds(task.tags)),
    expected: { first: ['blue', 'red'], second: [], toDeleted: [], toForeign: [] },
  },
  {
    name: 'leftJoinAndSelect in a stream',
    run: async (em) =>
      byId(
        await drain(projects(em).leftJoinAndSelect('p.tasks', 't').orderBy({ id: 'asc' }).stream()),
        (project) => itemIds(project.tasks),
      ),
    expected: { alpha: ['first', 'second'], beta: [] },
  },
  {
    name: 'a page over a to-many join',
    run: async (em) => {
      const [page, total] = await projects(em)
        .joinAndSelect('p.tasks', 't')
        .orderBy({ id: 'desc' })
        .limit(1)
        .getResultAndCount();
      return [byId(page, (project) => itemIds(project.tasks)), total];
    },
    expected: [{ alpha: ['first', 'second'] }, 1],
  },
  {
    name: 'a count of joined rows for each owner',
    run: (em) =>
      tasks(em)
        .leftJoin('t.tags', 'g')
        .select(['t.id', raw('count(g.id) as total')])
        .groupBy('t.id')
        .execute()
        .then(pairs),
    expected: ['first 2', 'second 0', 'toDeleted 0', 'toForeign 0'],
  },
  { name: 'getCount over a join', run: (em) => tasks(em).join('t.project', 'p').getCount(), expected: 2 },
  {
    name: 'clone with a join',
    run: (em) => tasks(em).join('t.project', 'p').clone().getResult().then(ids),
    expected: ['first', 'second'],
  },
  {
    name: 'join added to a clone',
    run: (em) => tasks(em).clone().join('t.project', 'p').getResult().then(ids),
    expected: ['first', 'second'],
  },
];
