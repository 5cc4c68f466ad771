import { sql } from 'kysely';
import { jsonArrayFrom } from 'kysely/helpers/postgres';
import { OWN_TASKS } from '../isolation/seed.js';
import { JOIN_PATHS } from './join-paths.js';
import { type ReadPath, tasks } from './use-kysely.js';

export const READ_PATHS: ReadPath[] = [
  ['a select', (db, n) => tasks(db, n).execute(), OWN_TASKS],
  ['an alias', (db, n) => db.selectFrom(n('task as t')).select('t.id').execute(), OWN_TASKS],
  ['a named schema', (db, n) => tasks(db.withSchema('public'), n).execute(), OWN_TASKS],
  [
    'a dynamic table',
    (db, n) =>
      db
        .selectFrom(db.dynamic.table(n('task')).as('t'))
        .select('id')
        .execute(),
    OWN_TASKS,
  ],
  ['a count', (db, n) => db.selectFrom(n('task')).select(db.fn.countAll().as('n')).execute(), ['4']],
  [
    'an or in SQL',
    (db, n) =>
      tasks(db, n)
        .where(sql<boolean>`true or true`)
        .execute(),
    OWN_TASKS,
  ],
  [
    'a tenant through a parent',
    (db, n) => db.selectFrom(n('comment')).select('id').execute(),
    ['own', 'toDeleted'],
  ],
  ['a pivot table', (db) => db.selectFrom('task_tags').selectAll().execute(), ['first:blue', 'first:red']],
  ['a lock', (db, n) => tasks(db, n).forUpdate().execute(), OWN_TASKS],
  ...JOIN_PATHS,
  ['a subquery in from', (db, n) => db.selectFrom(tasks(db, n).as('t')).selectAll().execute(), OWN_TASKS],
  [
    'a subquery in where',
    (db, n) =>
      db
        .selectFrom(n('category'))
        .select('id')
        .where('id', 'in', (eb) => eb.selectFrom(n('task')).select('category_id'))
        .execute(),
    ['bug'],
  ],
  [
    'a subquery in a JSON helper',
    async (db, n) => (await db.selectNoFrom(jsonArrayFrom(tasks(db, n)).as('rows')).execute())[0].rows,
    OWN_TASKS,
  ],
  [
    'a whole row as JSON',
    (db, n) =>
      db
        .selectFrom(n('task'))
        .select((eb) => sql`${eb.fn.toJson(n('task'))} ->> 'id'`.as('id'))
        .execute(),
    OWN_TASKS,
  ],
  [
    'a subquery in an sql fragment',
    async (db, n) => (await sql<object>`select * from ${tasks(db, n)} as t`.execute(db)).rows,
    OWN_TASKS,
  ],
  [
    'a union',
    (db, n) =>
      tasks(db, n)
        .unionAll(db.selectFrom(n('project')).select('id'))
        .execute(),
    ['alpha', 'beta', ...OWN_TASKS],
  ],
  [
    'a CTE',
    (db, n) =>
      db
        .with('own', () => tasks(db, n))
        .selectFrom('own')
        .selectAll()
        .execute(),
    OWN_TASKS,
  ],
  [
    'a CTE named after its own table',
    (db, n) =>
      db
        .with('task', () => tasks(db, n))
        .selectFrom('task')
        .selectAll()
        .execute(),
    OWN_TASKS,
  ],
  [
    'a table that a later CTE is named after',
    (db, n) =>
      db
        .with('early', () => tasks(db, n))
        .with('task', () => db.selectNoFrom(sql`1`.as('id')))
        .selectFrom('early')
        .selectAll()
        .execute(),
    OWN_TASKS,
  ],
  [
    'a table that a CTE in a subquery is named after',
    (db, n) =>
      tasks(db, n)
        .where((eb) =>
          eb.exists(
            db
              .with('task', () => db.selectNoFrom(sql`1`.as('id')))
              .selectFrom('task')
              .selectAll(),
          ),
        )
        .execute(),
    OWN_TASKS,
  ],
  [
    'a table with its schema beside a CTE of its name',
    (db, n) =>
      db
        .with('task', () => db.selectNoFrom(sql`1`.as('id')))
        .selectFrom(n('public.task'))
        .select('id')
        .execute(),
    OWN_TASKS,
  ],
  [
    'a recursive CTE',
    (db, n) =>
      db
        .withRecursive('chain', (inner) =>
          inner
            .selectFrom(n('task'))
            .select('points')
            .where('points', '=', 1)
            .union(
              inner
                .selectFrom(n('task as t'))
                .innerJoin('chain', (join) => join.onRef('chain.points', '<', 't.points'))
                .select('t.points'),
            ),
        )
        .selectFrom('chain')
        .selectAll()
        .execute(),
    ['1', '2', '3', '4'],
  ],
  [
    'a stream',
    async (db, n) => {
      const rows = [];
      for await (const row of tasks(db, n).stream(3)) rows.push(row);
      return rows;
    },
    OWN_TASKS,
  ],
  ['a compiled query', async (db, n) => (await db.executeQuery(tasks(db, n).compile())).rows, OWN_TASKS],
  [
    'an instance without plugins',
    (db) => db.withoutPlugins().selectFrom('task').select('id').execute(),
    OWN_TASKS,
  ],
];

/** These send `begin` before any query. */
export const CONNECTION_PATHS: ReadPath[] = [
  ['a transaction', (db, n) => db.transaction().execute((trx) => tasks(trx, n).execute()), OWN_TASKS],
  ['a single connection', (db, n) => db.connection().execute((one) => tasks(one, n).execute()), OWN_TASKS],
  [
    'a savepoint of a controlled transaction',
    async (db, n) => {
      const trx = await db.startTransaction().execute();
      try {
        return await tasks((await trx.savepoint('point').execute()).withSchema('public'), n).execute();
      } finally {
        await trx.rollback().execute();
      }
    },
    OWN_TASKS,
  ],
];
