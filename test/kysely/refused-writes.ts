import { sql } from 'kysely';
import type { Names } from './use-kysely.js';
import { type Run, statements } from './write-paths.js';

export function refusedWrites(n: Names): [string, Run, code: string][] {
  const { insertTask, updateTasks, upsert, newIds } = statements(n);
  return [
    [
      'an insert for another tenant',
      (db) => insertTask(db, { [n('tenant_id')]: 'globex' }),
      'TENANT_MISMATCH',
    ],
    [
      'an insert with SQL for the tenant',
      (db) => insertTask(db, { [n('tenant_id')]: sql`'globex'` }),
      'UNSAFE_WRITE',
    ],
    [
      'an insert with an array for the tenant',
      (db) => insertTask(db, { [n('tenant_id')]: ['acme'] }),
      'UNSAFE_WRITE',
    ],
    ['an insert with a foreign link', (db) => insertTask(db, { [n('project_id')]: 'foreign' }), 'NOT_FOUND'],
    [
      'an insert with a foreign link in SQL',
      (db) => insertTask(db, { [n('project_id')]: sql`'foreign'` }),
      'NOT_FOUND',
    ],
    [
      'an insert that returns something else as its link',
      (db) => insertTask(db, { [n('project_id')]: sql`'foreign'` }).returning(sql`'alpha'`.as('project_id')),
      'NOT_FOUND',
    ],
    [
      'an insert that selects another tenant',
      (db) =>
        db
          .insertInto(n('project'))
          .columns(['id', n('tenant_id')])
          .expression(newIds(db).select(sql`'globex'`.as('other'))),
      'TENANT_MISMATCH',
    ],
    [
      'a link to a foreign row',
      (db) => db.insertInto('task_tags').values({ task_id: 'toDeleted', tag_id: 'foreign' }),
      'NOT_FOUND',
    ],
    ['an update of the tenant', (db) => updateTasks(db, { [n('tenant_id')]: 'globex' }), 'TENANT_MISMATCH'],
    [
      'an update of the tenant by name',
      (db) => db.updateTable(n('task')).set(n('tenant_id'), 'globex'),
      'TENANT_MISMATCH',
    ],
    [
      'an update of a column named in SQL',
      (db) => db.updateTable(n('task')).set(sql`tenant_id`, 'globex'),
      'UNSAFE_WRITE',
    ],
    ['an update to a foreign link', (db) => updateTasks(db, { [n('project_id')]: 'foreign' }), 'NOT_FOUND'],
    [
      'an update to a foreign link in SQL',
      (db) => updateTasks(db, { [n('project_id')]: sql`'foreign'` }),
      'NOT_FOUND',
    ],
    ['an upsert of a foreign row', (db) => upsert(db, 'foreign'), 'CONFLICT'],
    ['an upsert of a deleted row', (db) => upsert(db, 'deleted'), 'CONFLICT'],
    [
      'an upsert by constraint',
      (db) =>
        insertTask(db, { id: 'foreign' }).onConflict((conflict) =>
          conflict.constraint('task_pkey').doUpdateSet({ name: 'new' }),
        ),
      'CONFLICT',
    ],
    [
      'an upsert that skips a foreign row',
      (db) => insertTask(db, { id: 'foreign' }).onConflict((conflict) => conflict.column('id').doNothing()),
      'CONFLICT',
    ],
    [
      'an upsert that changes the tenant',
      (db) => upsert(db, 'first', { [n('tenant_id')]: 'globex' }),
      'TENANT_MISMATCH',
    ],
    [
      'an upsert that sets a foreign link',
      (db) => upsert(db, 'first', { [n('project_id')]: sql`'foreign'` }),
      'NOT_FOUND',
    ],
    [
      'a delete in a CTE',
      (db) =>
        db
          .with('gone', () => db.deleteFrom(n('task')).returning('id'))
          .selectFrom('gone')
          .selectAll(),
      'UNSAFE_WRITE',
    ],
    [
      'an insert in a CTE',
      (db) =>
        db
          .with('added', () => insertTask(db, {}).returning('id'))
          .selectFrom('added')
          .selectAll(),
      'UNSAFE_WRITE',
    ],
    [
      'a delete in an sql fragment',
      (db) => ({ execute: () => sql`${db.deleteFrom(n('task'))}`.execute(db) }),
      'UNSAFE_WRITE',
    ],
    [
      'an explained delete',
      (db) => ({ execute: () => db.deleteFrom(n('task')).explain('json', sql`analyze`) }),
      'UNSAFE_WRITE',
    ],
    [
      'an insert without its columns',
      (db) => db.insertInto(n('project')).expression(newIds(db)),
      'UNSAFE_WRITE',
    ],
    [
      'an upsert added as SQL',
      (db) => insertTask(db, { id: 'foreign' }).modifyEnd(sql`on conflict (id) do update set name = 'new'`),
      'UNSAFE_WRITE',
    ],
    [
      'a link from a shared table in an sql fragment',
      (db) => db.updateTable(sql.table(n('category')).as('c')).set({ lead_id: 'foreign' }),
      'UNSAFE_QUERY',
    ],
    [
      'a link from a shared table to a foreign row',
      (db) => db.updateTable(n('category')).set({ [n('lead_id')]: 'foreign' }),
      'NOT_FOUND',
    ],
    [
      'a merge',
      (db) =>
        db
          .mergeInto(n('task'))
          .using(n('category'), n('category.id'), 'category_id')
          .whenMatched()
          .thenDelete(),
      'UNSAFE_QUERY',
    ],
    [
      'a merge from a filtered table',
      (db) =>
        db
          .mergeInto(n('category'))
          .using(n('task'), n('category.id'), 'category_id')
          .whenMatched()
          .thenDelete(),
      'UNSAFE_QUERY',
    ],
  ];
}
