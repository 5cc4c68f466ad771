import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Comment, Project, Tag, Task, useTracker } from './tracker.js';
import type { Work } from './use-writes.js';

const tracker = useTracker();
const { asAcme, sql, expectRefusal } = tracker;

it('stamps an entity as it is created', async () => {
  const name = 'new';
  await asAcme((em) => expect(em.create(Task, { name }).tenantId).toBe('acme'));
  expect(await sql(`select tenant_id from task where name = 'new'`)).toEqual(['acme']);
});

describe('a row that moves to another tenant between load and flush', () => {
  it.each<[string, (em: EntityManager, tasks: Task[], rest: [Project, Comment]) => unknown]>([
    ['an update', (_em, [task]) => (task.name = 'changed')],
    ['a batch of updates', (_em, tasks) => tasks.forEach((task) => (task.name = 'changed'))],
    ['a delete', (em, [task]) => em.remove(task)],
    ['a batch of deletes', (em, tasks) => em.remove(tasks)],
    ['a soft delete', (em, _tasks, [project]) => em.remove(project)],
    ['an update of its `through` child', (em, _tasks, [, comment]) => em.assign(comment, { tag: 'own' })],
  ])('is out of reach of %s', async (_name, change) => {
    await asAcme(async (em) => {
      const tasks = await em.findAll(Task, { orderBy: { id: 'desc' } });
      change(em, tasks, [await em.findOneOrFail(Project, 'own'), await em.findOneOrFail(Comment, 'own')]);
      for (const table of ['task', 'project'])
        await sql(`update ${table} set tenant_id = 'globex' where id = 'own'`);
      await expectRefusal('NOT_FOUND', () => em.flush());
      em.clear();
    });
  });
});

describe('a refused flush', () => {
  const refusals: [string, string, Work][] = [
    ['a foreign key', 'NOT_FOUND', (em) => em.create(Comment, { task: 'foreign' })],
    ['an update', 'NOT_FOUND', (em) => (em.getReference(Task, 'foreign').name = 'changed')],
    ['a delete', 'NOT_FOUND', (em) => em.remove(em.getReference(Task, 'foreign'))],
    ['a link', 'NOT_FOUND', (em) => em.create(Task, { tags: ['foreign'] })],
    ['a tenant', 'TENANT_MISMATCH', (em) => (em.getReference(Task, 'other').tenantId = 'globex')],
  ];

  async function withGoodChanges(em: EntityManager, bad: Work) {
    em.assign(await em.findOneOrFail(Project, 'own'), { budget: 1 });
    em.create(Tag, { name: 'new' });
    em.remove(em.getReference(Comment, 'own'));
    bad(em);
    await em.flush();
  }

  it.each(refusals)('writes nothing, for %s', (_name, code, bad) =>
    expectRefusal(code, () => asAcme((em) => withGoodChanges(em, bad))),
  );

  it.each(refusals)("leaves the caller's transaction usable and clean, for %s", async (_name, code, bad) => {
    await asAcme((outer) =>
      outer.transactional(async (em) => {
        await em.insert(Tag, { id: 'before' });
        await expect(withGoodChanges(em, bad)).rejects.toMatchObject({ code });
        em.clear();
        await em.insert(Tag, { id: 'after' });
      }),
    );
    expect(await sql('select id from tag')).toEqual(['after', 'before', 'foreign', 'other', 'own']);
    expect(await sql('select id from project where budget = 1')).toEqual([]);
    expect(await sql('select id from comment')).toEqual(['foreign', 'own']);
  });
});

it.each([
  ['foreign', 'own'],
  ['own', 'foreign'],
])('undoes only the refused one of two writes that overlap in a transaction (%s, %s)', async (...ids) => {
  const outcomes = await asAcme((outer) =>
    outer.transactional((em) =>
      Promise.allSettled(
        ids.map((id) => em.insert(Task, { id: `to ${id}`, project: raw<never>('lower(?)', [id]) })),
      ),
    ),
  );
  expect(outcomes.map(({ status }) => status === 'fulfilled')).toEqual(ids.map((id) => id === 'own'));
  expect(await sql('select id from task where project_id is not null')).toEqual(['to own']);
});

describe('an EntityManager that is carried into another scope', () => {
  const inScope = <Result>(tenant: string, work: () => Result) => tracker.filters.runAsTenant(tenant, work);

  it.each<[string, string, Work]>([
    ['a created entity', 'TENANT_MISMATCH', (em) => em.create(Task, { name: 'secret' })],
    ['a persisted entity', 'TENANT_MISMATCH', (em) => em.persist(new Task())],
    ['a created `through` entity', 'TENANT_MISMATCH', (em) => em.create(Comment, { task: 'own' })],
    ['a changed entity', 'NOT_FOUND', async (em) => ((await em.findOneOrFail(Task, 'own')).name = 'changed')],
    ['a removed entity', 'NOT_FOUND', async (em) => em.remove(await em.findOneOrFail(Task, 'own'))],
    [
      'a new link',
      'NOT_FOUND',
      async (em) => (await em.findOneOrFail(Task, 'own')).tags.add(await em.findOneOrFail(Tag, 'own')),
    ],
    [
      'a new child of a loaded entity',
      'NOT_FOUND',
      async (em) => ((await em.findOneOrFail(Task, 'own')).parent = new Task()),
    ],
  ])('does not flush %s there', async (_name, code, change) => {
    const em = tracker.orm.em.fork();
    await inScope('acme', () => change(em));
    await expectRefusal(code, () => inScope('globex', () => em.flush()));
  });

  it("does not flush a change to a reference that was aimed at the other tenant's row", async () => {
    const em = tracker.orm.em.fork();
    await inScope('acme', () => (em.getReference(Task, 'foreign').name = 'changed'));
    await expectRefusal('NOT_FOUND', () => inScope('globex', () => em.flush()));
  });

  it('does not link to an entity that the other scope loaded', async () => {
    const em = tracker.orm.em.fork();
    const project = await inScope('globex', () => em.findOneOrFail(Project, 'foreign'));
    await expectRefusal('NOT_FOUND', () =>
      inScope('acme', () => em.persist(em.create(Task, { project })).flush()),
    );
  });

  it('flushes in a later block of the same tenant', async () => {
    const em = tracker.orm.em.fork();
    await inScope('acme', async () =>
      em.create(Task, { id: 'new', project: await em.findOneOrFail(Project, 'own') }),
    );
    await inScope('acme', () => em.flush());
    expect(await sql(`select tenant_id, project_id from task where id = 'new'`)).toEqual(['acme own']);
  });
});
