import { type QueryBuilder, sql } from '@mikro-orm/postgresql';
import { ids } from '../isolation/results.js';
import { useModel } from '../models/use-model.js';
import {
  entities,
  Note,
  Owner,
  OwnerName,
  OwnerRows,
  Plain,
  Project,
  type Row,
  seed,
  Task,
} from './model.js';

describe('statements that MikroORM builds in a way of their own', () => {
  const model = useModel({ entities, seed });
  const { as, asAcme } = model;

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
  it('keeps the settings of a subquery in a clone', () =>
    asAcme(async (em) => {
      const inner = em.qb(Owner).select('*');
      await inner.applyFilters({ softDelete: false });
      expect(ids(await em.qb(Owner).from(inner).select('*').clone().execute<Row[]>())).toEqual([
        'deleted',
        'own',
      ]);
    }));

  it('fails rather than delete from a table whose name carries an alias', async () => {
    await expect(asAcme((em) => em.qb(Owner).from('task as t').delete().execute())).rejects.toThrow();
    expect(await model.inspect('select id from task where deleted_at is null')).toEqual(['foreign', 'own']);
  });

  it('refuses a filtered virtual entity whose expression gives rows, unless its filters are off', async () => {
    await expect(asAcme((em) => em.findAll(OwnerRows))).rejects.toMatchObject({ code: 'UNSAFE_QUERY' });
    const all = await asAcme((em) => em.findAll(OwnerRows, { filters: { tenant: false } }));
    expect(ids(all)).toEqual(['deleted', 'foreign', 'odd', 'own']);
  });

  it('keeps a question mark in a tenant id as text under a virtual entity', async () => {
    expect(ids(await as('who?', (em) => em.find(Owner, { name: 'ODD' })))).toEqual(['odd']);
    expect(ids(await as('who?', (em) => em.find(OwnerName, { name: 'ODD' })))).toEqual(['odd']);
  });

  it.each(['class', 'entity'])('gives `clone` its filters option, given the %s', (form) =>
    asAcme(async (em) => {
      const options = { filters: { softDelete: false } };
      const note = await em.findOneOrFail(Note, 1000, options);
      const copy = await (form === 'class'
        ? em.clone(Note, { id: 1000 }, { deletedAt: null }, options)
        : em.clone(note, { deletedAt: null }, options));
      expect(copy.id).not.toBe(1000);
    }),
  );
});

describe('a global result cache', () => {
  const model = useModel({ entities, seed, config: { resultCache: { global: 5000 } } });
  it('sends a repeated write to an entity without filters', async () => {
    const append = () =>
      model.asAcme((em) =>
        em
          .qb(Plain)
          .update({ name: sql`name || '!'` })
          .where({ id: 'own' })
          .execute(),
      );
    await append();
    await append();
    expect(await model.inspect(`select name from plain`)).toEqual(['OWN!!']);
  });
  it('sends a repeated update that returns rows', async () => {
    await model.asAcme(async (em) => {
      for (const name of ['A', 'B', 'A']) await em.qb(Owner).update({ name }).returning('id').execute('all');
    });
    expect(await model.inspect(`select name from owner where id in ('own', 'foreign')`)).toEqual([
      'A',
      'FOREIGN',
    ]);
  });

  it('sends a repeated write to a filtered entity', async () => {
    const append = () =>
      model.asAcme((em) =>
        em
          .qb(Owner)
          .update({ name: sql`name || '!'` })
          .where({ id: 'own' })
          .execute(),
      );
    await append();
    await append();
    expect(await model.inspect(`select name from owner where id = 'own'`)).toEqual(['OWN!!']);
  });
});
