import { sql } from 'kysely';
import { OWN_TASKS } from '../isolation/seed.js';
import { type Db, type Names, type ReadPath, tasks } from './use-kysely.js';

const taskAndProject = ['t.id as a', 'p.id as b'] as const;
const MATCHED = ['first:alpha', 'second:alpha'];
const WITHOUT_PROJECT = ['toDeleted:null', 'toForeign:null'];

const joined = (join: 'innerJoin' | 'leftJoin' | 'rightJoin' | 'fullJoin') => (db: Db, n: Names) => {
  const from = db.selectFrom(n('task as t')).select(taskAndProject);
  return from[join as 'innerJoin'](n('project as p'), 'p.id', n('t.project_id')).execute();
};

export const JOIN_PATHS: ReadPath[] = [
  ['an inner join', joined('innerJoin'), MATCHED],
  ['a left join', joined('leftJoin'), [...MATCHED, ...WITHOUT_PROJECT]],
  ['a right join', joined('rightJoin'), [...MATCHED, 'null:beta']],
  ['a full join', joined('fullJoin'), [...MATCHED, 'null:beta', ...WITHOUT_PROJECT]],
  [
    'a full join in a named schema',
    (db, n) =>
      db
        .withSchema('public')
        .selectFrom(n('task'))
        .fullJoin(n('project'), n('project.id'), n('task.project_id'))
        .select([n('task.id as a'), n('project.id as b')])
        .execute(),
    [...MATCHED, 'null:beta', ...WITHOUT_PROJECT],
  ],
  [
    'a cross join',
    (db, n) =>
      db
        .selectFrom(n('task as t'))
        .crossJoin(n('project as p'))
        .select(taskAndProject)
        .where('t.points', 'in', [1, 10, 20])
        .execute(),
    ['first:alpha', 'first:beta'],
  ],
  [
    'a cross join before a right join',
    (db, n) =>
      db
        .selectFrom(n('project as p'))
        .crossJoin(n('task as t'))
        .rightJoin(n('category as c'), 'c.id', 't.category_id')
        .select(['c.id as a', 't.id as b'])
        .distinct()
        .execute(),
    ['bug:first', 'bug:second', 'chore:null', 'idea:null'],
  ],
  [
    'a list of tables',
    (db, n) =>
      db
        .selectFrom([n('task as t'), n('project as p')])
        .select(taskAndProject)
        .whereRef('p.id', '=', n('t.project_id'))
        .execute(),
    MATCHED,
  ],
  [
    'a join from a shared table, with an or',
    (db, n) =>
      db
        .selectFrom(n('category as c'))
        .leftJoin(n('member as m'), (join) => join.on(sql<boolean>`m.id = c.lead_id or false`))
        .select(['c.id as a', 'm.id as b'])
        .execute(),
    ['bug:admin', 'chore:null', 'idea:null'],
  ],
  [
    'a join that ends in a comment',
    (db, n) =>
      db
        .selectFrom(n('task as t'))
        .leftJoin(n('category as c'), (join) => join.on(sql<boolean>`c.id = t.category_id -- why`))
        .select('t.id')
        .execute(),
    OWN_TASKS,
  ],
  [
    'a join through a pivot table',
    (db, n) =>
      db
        .selectFrom(n('tag as g'))
        .leftJoin('task_tags as l', 'l.tag_id', 'g.id')
        .select(['g.id as a', 'l.task_id as b'])
        .execute(),
    ['blue:first', 'green:null', 'red:first'],
  ],
  [
    'a lateral join',
    (db, n) =>
      db
        .selectFrom(n('project as p'))
        .leftJoinLateral(tasks(db, n).where('project_id', '=', sql.ref('p.id')).as('t'), (join) =>
          join.onTrue(),
        )
        .select(taskAndProject)
        .execute(),
    [...MATCHED, 'null:beta'],
  ],
];
