import { Comment, Project, Tag, Task, useTracker } from './tracker.js';
import type { Work } from './use-writes.js';

const { asAcme, sql, statements, expectRefusal } = useTracker();

describe('the cost of checking links', () => {
  const THOUSAND = Array.from({ length: 1000 }, (_, index) => `${index}`);
  const lookups = () => statements.filter((statement) => statement.startsWith('select')).length;

  beforeEach(async () => {
    for (const table of ['project', 'tag', 'task']) {
      await sql(`insert into ${table} (id, tenant_id) select n, 'acme' from generate_series(0, 999) n`);
    }
  });

  it('is no query for loaded rows', async () => {
    await asAcme(async (em) => {
      await em.findAll(Project);
      await em.findAll(Tag);
      statements.length = 0;
      THOUSAND.forEach((id) => em.create(Task, { project: id, tags: [id] }));
    });
    expect(lookups()).toBe(0);
    expect(await sql('select count(*) from task_tags')).toEqual(['1000']);
  });

  it('is no query for rows of the same flush, with generated or assigned keys', async () => {
    await asAcme((em) =>
      THOUSAND.forEach((id) => {
        const task = em.create(Task, {
          id: `new ${id}`,
          project: em.create(Project, {}),
          tags: [em.create(Tag, {})],
        });
        em.create(Comment, { task });
      }),
    );
    expect(lookups()).toBe(0);
    expect(await sql('select count(*) from comment')).toEqual(['1002']);
  });

  it('is one query for all target entities, over inserts, updates and links', async () => {
    await asAcme((em) =>
      THOUSAND.forEach((id) => {
        em.create(Task, { project: id, parent: id, tags: [id] });
        em.create(Comment, { task: id, tag: id });
        em.getReference(Task, id).project = em.getReference(Project, id);
      }),
    );
    expect(lookups()).toBe(1);
    expect(await sql('select count(project_id) from task')).toEqual(['2000']);
  });

  it('is one query for all target entities in insertMany', async () => {
    await asAcme((em) =>
      em.insertMany(
        Task,
        THOUSAND.map((id) => ({ project: id, parent: id })),
      ),
    );
    expect(lookups()).toBe(1);
  });

  it('still finds one foreign key among a thousand', () =>
    expectRefusal('NOT_FOUND', () =>
      asAcme((em) => [...THOUSAND, 'foreign'].forEach((project) => em.create(Task, { project }))),
    ));
});

describe('links to own rows', () => {
  it('may point at a soft-deleted row', async () => {
    await asAcme((em) => em.create(Task, { id: 'new', project: 'deleted' }));
    expect(await sql(`select project_id from task where id = 'new'`)).toEqual(['deleted']);
  });

  const family = () => [
    { id: 'child', parent: 'root' },
    { id: 'root', parent: 'root' },
  ];

  it.each<[string, Work]>([
    [
      'a flush',
      (em) =>
        family()
          .reverse()
          .map((row) => em.create(Task, row)),
    ],
    ['insertMany', (em) => em.insertMany(Task, family())],
    ['a builder', (em) => em.qb(Task).insert(family()).execute()],
    ['upsertMany', (em) => em.upsertMany(Task, family())],
    [
      'upsertMany that ignores conflicts',
      (em) => em.upsertMany(Task, family(), { onConflictAction: 'ignore' }),
    ],
  ])('may point at rows that %s inserts with assigned keys', async (_name, write) => {
    await asAcme(write);
    expect(await sql(`select id, tenant_id from task where parent_id = 'root'`)).toEqual([
      'child acme',
      'root acme',
    ]);
  });

  it('cannot leave a `through` row without its parent', async () => {
    await expectRefusal('MISSING_TENANT', () => asAcme((em) => em.create(Comment, {})));
    await expectRefusal('MISSING_TENANT', () =>
      asAcme((em) => em.nativeUpdate(Comment, 'own', { task: null })),
    );
  });
});
