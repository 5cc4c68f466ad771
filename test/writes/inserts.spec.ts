import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { useOffices } from './offices.js';
import { Comment, Project, Tag, Task } from './tracker.js';
import type { Work } from './use-writes.js';

const { asAcme, sql, expectRefusal } = useOffices();

it('stamps the rows of a batch in which others name their tenant', async () => {
  await asAcme((em) => em.insertMany(Tag, [{ id: 'named', tenantId: 'acme' }, { id: 'new' }]));
  expect(await sql(`select tenant_id from tag where id in ('named', 'new')`)).toEqual(['acme', 'acme']);
});

it('refuses a row whose `through` key the database leaves empty', async () => {
  const insert = (task: string) =>
    asAcme((em) =>
      em
        .qb(Comment)
        .insert({ id: 'new', task: raw(task) })
        .execute(),
    );
  await expectRefusal('MISSING_TENANT', () => insert('null'));
  await insert(`'own'`);
  expect(await sql(`select task_id from comment where id = 'new'`)).toEqual(['own']);
});

describe('a batch that names one column by its property and by its own name', () => {
  const insert =
    (project: string, project_id: string): Work =>
    (em) =>
      em.insertMany(Task, [{ id: 'new', project, project_id } as never]);

  it('cannot have one value checked and the other written', async () => {
    await expectRefusal('UNSAFE_WRITE', () => asAcme(insert('own', 'foreign')));
    await expectRefusal('UNSAFE_WRITE', () => asAcme(insert('foreign', 'own')));
  });

  it('is not refused by the guard where the two agree', async () => {
    await expectRefusal('NOT_FOUND', () => asAcme(insert('foreign', 'foreign')));
  });
});

describe('an insert from a query', () => {
  const names = (em: EntityManager, id: string) => em.qb(Tag).select('name').where({ id });

  it('stamps every branch of a union', async () => {
    await asAcme((em) =>
      em
        .qb(Task)
        .insertFrom(names(em, 'own').unionAll(names(em, 'other'), names(em, 'foreign')), {
          columns: ['name'],
        })
        .execute(),
    );
    expect(await sql(`select tenant_id, name from task where id <> name`)).toEqual([
      'acme other',
      'acme own',
    ]);
  });

  it('leaves a literal to take the type of its column', async () => {
    await asAcme((em) =>
      em
        .qb(Project)
        .insertFrom(em.qb(Tag).select(raw(`'5'`)), { columns: ['budget'] })
        .execute(),
    );
    expect(await sql('select tenant_id from project where budget = 5')).toEqual(['acme', 'acme']);
  });
});
