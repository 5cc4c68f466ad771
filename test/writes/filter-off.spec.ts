import { raw } from '@mikro-orm/core';
import { Comment, Project, Tag, Task, useTracker } from './tracker.js';
import type { Work } from './use-writes.js';

const tracker = useTracker();
const { acrossTenants, asAcme, sql, expectRefusal } = tracker;

describe('with the tenant filter off', () => {
  it('writes rows for the tenants that they name', async () => {
    const both = (name: string) => [
      { name, tenantId: 'acme', project: 'own' },
      { name, tenantId: 'globex', project: 'foreign' },
    ];
    await acrossTenants(async (em) => {
      both('new').forEach((row) => em.create(Task, { ...row, tags: [row.project] }));
      await em.insertMany(Task, both('new'));
      await em.upsertMany(
        Task,
        both('new').map((row) => ({ ...row, id: row.project })),
      );
    });
    expect(
      await sql(`select tenant_id, project_id, count(*) from task where name = 'new' group by 1, 2`),
    ).toEqual(['acme own 3', 'globex foreign 3']);
  });

  it('changes and removes rows of all tenants', async () => {
    await acrossTenants(async (em) => {
      (await em.findAll(Task)).forEach((task) => (task.name = 'changed'));
      em.remove(await em.findAll(Comment));
    });
    expect(await sql('select name, count(*) from task group by 1')).toEqual(['changed 3']);
    expect(await sql('select id from comment')).toEqual([]);
  });

  it.each<[string, Work]>([
    ['insert', (em) => em.insert(Task, { name: 'new' })],
    ['insertMany', (em) => em.insertMany(Task, [{ tenantId: 'acme' }, { name: 'new' }])],
    ['upsert', (em) => em.upsert(Task, { id: 'new' })],
    [
      'insertFrom',
      (em) =>
        em
          .qb(Task)
          .insertFrom(em.qb(Tag).select('name'), { columns: ['name'] })
          .execute(),
    ],
  ])('refuses %s without a tenant', (_name, write) =>
    expectRefusal('MISSING_TENANT', () => acrossTenants(write)),
  );

  it('leaves an entity without a tenant to the validation of MikroORM, since a hook may still give it one', () =>
    expect(acrossTenants((em) => em.create(Task, {}))).rejects.toThrow('Task.tenantId is required'));

  it.each<[string, Work]>([
    ['a flush', async (em) => ((await em.findOneOrFail(Task, 'own')).tenantId = 'globex')],
    ['a batch', async (em) => (await em.findAll(Task)).forEach((task) => (task.tenantId = 'globex'))],
    ['nativeUpdate', (em) => em.nativeUpdate(Task, {}, { tenantId: 'globex' })],
    [
      'merge(values)',
      (em) =>
        em
          .qb(Task)
          .insert({ id: 'own', tenantId: 'acme' })
          .onConflict('id')
          .merge({ tenantId: 'globex' })
          .execute(),
    ],
  ])('does not let %s move a row', (_name, write) =>
    expectRefusal('TENANT_MISMATCH', () => acrossTenants(write)),
  );

  it("does not let an upsert take over another tenant's row", async () => {
    await expectRefusal('CONFLICT', () =>
      acrossTenants((em) => em.upsert(Task, { id: 'foreign', tenantId: 'acme' })),
    );
    await expectRefusal('CONFLICT', () =>
      acrossTenants((em) => em.upsert(Comment, { id: 'foreign', task: 'own' })),
    );
  });

  const acme = { tenantId: 'acme' };

  it.each<[string, (id: string) => Work]>([
    ['create', (project) => (em) => em.create(Task, { ...acme, project })],
    [
      'create with a loaded target',
      (id) => async (em) => em.create(Task, { ...acme, project: await em.findOneOrFail(Project, id) }),
    ],
    [
      'create with a new target',
      (id) => (em) =>
        em.create(Task, {
          ...acme,
          project: em.create(Project, { tenantId: id === 'other' ? 'acme' : 'globex' }),
        }),
    ],
    ['insertMany', (project) => (em) => em.insertMany(Task, [{ ...acme, project }])],
    [
      'insert with a subquery',
      (id) => (em) => em.insert(Task, { ...acme, project: raw<never>('lower(?)', [id]) }),
    ],
    ['clone', (project) => (em) => em.clone(Task, { id: 'own' }, { project })],
    ['upsert', (project) => (em) => em.upsert(Task, { ...acme, id: 'own', project })],
    [
      'merge(values)',
      (project) => (em) =>
        em
          .qb(Task)
          .insert({ ...acme, id: 'own' })
          .onConflict('id')
          .merge({ project })
          .execute(),
    ],
    [
      'a changed entity',
      (project) => async (em) => em.assign(await em.findOneOrFail(Task, 'own'), { project }),
    ],
    [
      'a batch of references',
      (id) => (em) =>
        ['own', 'other'].forEach(
          (task) => (em.getReference(Task, task).project = em.getReference(Project, id)),
        ),
    ],
    ['nativeUpdate', (project) => (em) => em.nativeUpdate(Task, acme, { project })],
    [
      'nativeUpdate with a join',
      (project) => (em) =>
        em.nativeUpdate(Task, { $or: [{ id: 'own' }, { parent: { name: 'none' } }] }, { project }),
    ],
    [
      'a many-to-many',
      (id) => async (em) =>
        (await em.findOneOrFail(Task, 'own', { populate: ['tags'] })).tags.add(em.getReference(Tag, id)),
    ],
    [
      'an unloaded many-to-many',
      (id) => async (em) => (await em.findOneOrFail(Task, 'own')).tags.add(em.getReference(Tag, id)),
    ],
    ['a `through` insert', (tag) => (em) => em.insert(Comment, { task: 'own', tag })],
    ['a `through` update', (tag) => (em) => em.nativeUpdate(Comment, 'own', { tag })],
    ['re-parenting', (task) => async (em) => em.assign(await em.findOneOrFail(Comment, 'own'), { task })],
  ])('keeps the links of %s inside one tenant', (_name, link) =>
    tracker.expectOnlyOwn((id) => link(id === 'own' ? 'other' : id), acrossTenants),
  );

  it('refuses SQL for a foreign key in an update', () =>
    expectRefusal('UNSAFE_WRITE', () =>
      acrossTenants((em) => em.nativeUpdate(Task, 'own', { project: raw<never>(`'foreign'`) })),
    ));

  it('allows truncate', async () => {
    await acrossTenants((em) => em.qb(Comment).truncate().execute());
    expect(await sql('select id from comment')).toEqual([]);
  });

  it('can be off for one statement', async () => {
    const off = { filters: { tenant: false } };
    expect(await asAcme((em) => em.nativeUpdate(Task, {}, { name: 'changed' }, off))).toBe(3);
    await expectRefusal('NOT_FOUND', () =>
      asAcme((em) => em.nativeUpdate(Task, {}, { project: 'own' }, off)),
    );
  });
});

it('lets the schema tools clear the database', async () => {
  await tracker.orm.schema.clear();
  expect(await tracker.dump()).toEqual([]);
});
