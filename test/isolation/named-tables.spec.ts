import { type QueryBuilder, sql } from '@mikro-orm/postgresql';
import { useModel } from '../models/use-model.js';
import { entities, Owner, Project, type Row, seed, Task } from '../support/mixed-model.js';
import { ids } from './results.js';

const model = useModel({ entities, seed });
const { asAcme } = model;

it('filters the table that MikroORM joins in place of a subquery', async () => {
  const [project] = await asAcme((em) =>
    em
      .qb(Project, 'p')
      .select('*')
      .leftJoinAndSelect(['p.tasks', em.qb(Task)], 't')
      .innerJoinAndSelect('t.owner', 'o')
      .execute<Project[]>(),
  );
  expect(ids(project.tasks)).toEqual(['own']);
});

it.each(['task', 'public.task'])('filters from(%s)', async (table) => {
  expect(ids(await asAcme((em) => em.qb(Owner).from(table, 't').select('*').execute<Row[]>()))).toEqual([
    'own',
  ]);
});

it.each(['task', 'public.task'])('filters join(sql.ref(%s))', async (table) => {
  const rows = await asAcme((em) =>
    em
      .qb(Project, 'p')
      .select(sql`t.id`)
      .join(sql.ref(table), 't', { [sql`t.project_id`]: sql`p.id` })
      .execute<Row[]>('all', false),
  );
  expect(ids(rows)).toEqual(['own']);
});

it.each(['task', 'public.task'])('only marks own rows with from(%s).delete()', async (table) => {
  await asAcme((em) => em.qb(Owner).from(table, 't').delete().execute());
  expect(await model.inspect('select id from task')).toEqual(['deleted', 'foreign', 'own']);
  expect(await model.inspect('select id from task where deleted_at is null')).toEqual(['foreign']);
});

it('filters a write whose table has the name of a CTE', async () => {
  await asAcme((em) =>
    (em.qb(Owner).with('task', em.qb(Task).select('id')).from('task', 't') as unknown as QueryBuilder<Task>)
      .update({ name: 'X' })
      .execute(),
  );
  expect(await model.inspect(`select id from task where name = 'X'`)).toEqual(['own']);
});

it('fails rather than delete from a table whose name carries an alias', async () => {
  await expect(asAcme((em) => em.qb(Owner).from('task as t').delete().execute())).rejects.toThrow();
  expect(await model.inspect('select id from task where deleted_at is null')).toEqual(['foreign', 'own']);
});
