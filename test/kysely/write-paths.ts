import { type ExpressionBuilder, sql } from 'kysely';
import { OWN_TASKS } from '../isolation/seed.js';
import type { Db, Names } from './use-kysely.js';

export type Run = (db: Db) => { execute(): Promise<unknown> };

const RENAMED = "select id from task where name = 'new'";
const DELETED = "select id from task where deleted_at is not null and id !~ '^deleted'";
const ADDED = "select id || ':' || tenant_id from project where id ~ '^new'";

export function statements(n: Names) {
  const task = (values: object) => ({
    id: 'new',
    points: 0,
    [n('project_id')]: 'alpha',
    [n('author_id')]: 'admin',
    ...values,
  });
  const insertTask = (db: Db, values: object) => db.insertInto(n('task')).values(task(values));
  const updateTasks = (db: Db, values: object) => db.updateTable(n('task')).set(values);
  const upsert = (db: Db, id: string, set: object = { name: 'new' }) =>
    insertTask(db, { id }).onConflict((conflict) => conflict.column('id').doUpdateSet(set));
  const newIds = (db: Db) => db.selectFrom(n('project')).select(sql`'new-' || id`.as('id'));

  return { insertTask, updateTasks, upsert, newIds };
}

/** Each with a query that shows its effect, and what that query should give. */
export function writePaths(n: Names): [string, Run, string, string[]][] {
  const { updateTasks, upsert, newIds } = statements(n);
  return [
    ['an update', (db) => updateTasks(db, { name: 'new' }), RENAMED, OWN_TASKS],
    [
      'an update with an alias and an or',
      (db) =>
        db
          .updateTable(n('task as t'))
          .set('name', 'new')
          .where(sql<boolean>`true or true`),
      RENAMED,
      OWN_TASKS,
    ],
    [
      'an update with from',
      (db) =>
        updateTasks(db, { name: 'new' }).from(n('project as p')).whereRef('p.id', '=', n('task.project_id')),
      RENAMED,
      ['first', 'second'],
    ],
    [
      'an update in a CTE',
      (db) =>
        db
          .with('changed', () => updateTasks(db, { name: 'new' }).returning('id'))
          .selectFrom('changed')
          .selectAll(),
      RENAMED,
      OWN_TASKS,
    ],
    [
      'an update beside a CTE of its name',
      (db) =>
        db
          .with('task', () => db.selectNoFrom(sql`1`.as('id')))
          .updateTable(n('task'))
          .set({ name: 'new' }),
      RENAMED,
      OWN_TASKS,
    ],
    [
      'an update of a link from SQL',
      (db) => updateTasks(db, { [n('project_id')]: sql`'beta'` }),
      "select id from task where project_id = 'beta' and id !~ 'InBeta'",
      OWN_TASKS,
    ],
    ['a delete', (db) => db.deleteFrom(n('task')), DELETED, OWN_TASKS],
    [
      'a delete with using',
      (db) => db.deleteFrom(n('task as t')).using(n('project as p')).whereRef('p.id', '=', 't.project_id'),
      DELETED,
      ['first', 'second'],
    ],
    [
      'a delete with using and a join',
      (db) =>
        db
          .deleteFrom(n('task as t'))
          .using(n('category as c'))
          .innerJoin(n('member as m'), 'm.id', 'c.lead_id')
          .whereRef('m.id', '=', 't.author_id'),
      DELETED,
      ['first', 'second'],
    ],
    [
      'a delete that cascades',
      (db) => db.deleteFrom(n('task')),
      'select id from comment where deleted_at is not null',
      ['deleted', 'own'],
    ],
    [
      'a delete of links',
      (db) => db.deleteFrom('task_tags'),
      "select tag_id from task_tags where task_id = 'first'",
      ['deleted', 'foreign'],
    ],
    [
      'an insert',
      (db) => db.insertInto(n('project')).values([{ id: 'new1' }, { id: 'new2', [n('tenant_id')]: 'acme' }]),
      ADDED,
      ['new1:acme', 'new2:acme'],
    ],
    [
      'an insert of a link',
      (db) => db.insertInto('task_tags').values({ task_id: 'second', tag_id: 'red' }),
      "select task_id from task_tags where tag_id = 'red'",
      ['deleted', 'first', 'foreign', 'second'],
    ],
    [
      'an insert from a select',
      (db) => db.insertInto(n('project')).columns(['id']).expression(newIds(db)),
      ADDED,
      ['new-alpha:acme', 'new-beta:acme'],
    ],
    [
      'an insert from a union',
      (db) =>
        db
          .insertInto(n('project'))
          .columns(['id'])
          .expression(newIds(db).union(newIds(db))),
      ADDED,
      ['new-alpha:acme', 'new-beta:acme'],
    ],
    [
      'an upsert that inserts',
      (db) => upsert(db, 'new'),
      "select tenant_id from task where id = 'new'",
      ['acme'],
    ],
    ['an upsert that updates', (db) => upsert(db, 'first'), RENAMED, ['first']],
    [
      'an upsert from excluded',
      (db) =>
        upsert(
          db,
          'toForeign',
          (eb: ExpressionBuilder<Record<string, Record<string, unknown>>, 'excluded'>) => ({
            [n('tenant_id')]: eb.ref('excluded.tenant_id'),
            points: eb.ref('excluded.points'),
          }),
        ),
      'select id from task where points = 0',
      ['toForeign'],
    ],
  ];
}
