import { raw } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Comment, Owned, ownAndForeign, Project, Tag, Task } from './tracker.js';
import { useWrites, type Work } from './use-writes.js';

/** Shared by all tenants. */
@Entity()
class Comparison {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Task) left!: Task;
  @ManyToOne(() => Task) right!: Task;
}

@Entity({ schema: '*' })
class Shelf extends Owned {
  @ManyToOne(() => Shelf, { nullable: true }) parent?: Shelf;
}

const app = useWrites({
  entities: [Project, Tag, Task, Comment, Comparison, Shelf],
  filters: [tenantFilter(), softDeleteFilter()],
  schemas: ['public', 'north', 'south'],
  seed: `${ownAndForeign('project', 'tag', 'task')}
    insert into comment (id, task_id) values ('own', 'own'), ('foreign', 'foreign');
    insert into public.shelf (id, tenant_id) values ('a', 'acme');
    insert into north.shelf (id, tenant_id) values ('a', 'acme');
    insert into south.shelf (id, tenant_id) values ('a', 'globex'), ('b', 'acme');`,
});
const { asAcme, acrossTenants, sql, expectRefusal, expectOnlyOwn } = app;

describe('one bad row among good ones', () => {
  it('is refused, not stamped over, where it names another tenant', async () => {
    const insert = (tenantId: string) =>
      asAcme((em) => em.insertMany(Tag, [{ name: 'new' }, { name: 'new', tenantId }]));
    await expectRefusal('TENANT_MISMATCH', () => insert('globex'));
    await insert('acme');
    expect(await sql(`select tenant_id from tag where name = 'new'`)).toEqual(['acme', 'acme']);
  });

  describe.each([
    ['on', asAcme],
    ['off', acrossTenants],
  ])('in a batch of updates with the filter %s', (_state, run) => {
    const change =
      (data: object): Work =>
      async (em) => {
        const [other, own] = await em.find(Task, ['other', 'own'], { orderBy: { id: 'asc' } });
        other.name = 'changed';
        em.assign(own, data);
      };

    it("cannot point at another tenant's row", () => expectOnlyOwn((project) => change({ project }), run));

    it('cannot move to another tenant', () =>
      expectRefusal('TENANT_MISMATCH', () => run(change({ tenantId: 'globex' }))));
  });

  it('is found in an upsert whose other rows point at each other', () =>
    expectOnlyOwn(
      (parent) => (em) =>
        em.upsertMany(Task, [
          { id: 'child', parent: 'root' },
          { id: 'root', parent },
        ]),
    ));

  it.each([Project, Tag, Task])('is found among the hard and soft deletes of a flush (%p)', (entity) =>
    expectOnlyOwn((id) => (em) => {
      em.remove([em.getReference(Comment, 'own'), em.getReference(Project, 'other')]);
      em.remove(em.getReference<Owned>(entity, id));
    }),
  );

  it('is found where another schema has an own row with the key that it points at', () =>
    expectOnlyOwn((id) => (em) => {
      em.create(Shelf, { parent: 'a' }, { schema: 'north' });
      em.create(Shelf, { parent: id === 'own' ? 'b' : 'a' }, { schema: 'south' });
    }));
});

describe.each([null, ''])('%p for a tenant', (tenantId) => {
  const data = { tenantId } as never;

  it('makes no row without one', () =>
    expectRefusal('MISSING_TENANT', () => acrossTenants((em) => em.insert(Tag, data))));

  it('takes no row from its tenant', async () => {
    await expectRefusal('TENANT_MISMATCH', () => asAcme((em) => em.nativeUpdate(Tag, 'own', data)));
    await expectRefusal('TENANT_MISMATCH', () => acrossTenants((em) => em.nativeUpdate(Tag, 'own', data)));
  });
});

it('takes a tenant id in another case for another tenant', () =>
  expectRefusal('TENANT_MISMATCH', () => asAcme((em) => em.insert(Tag, { tenantId: 'ACME' }))));

it('does not take a row that was loaded from the default schema for one in another', () =>
  expectOnlyOwn((id) => async (em) => {
    await em.findAll(Shelf);
    await em.insert(Shelf, { parent: id === 'own' ? 'b' : 'a' }, { schema: 'south' });
  }));

it('takes no other link of a `through` row for the one that gives it its tenant', () =>
  expectRefusal('MISSING_TENANT', () => asAcme((em) => em.insert(Comment, { tag: 'own' }))));

it('lets a shared row point at two tenants, with the filter off only', async () => {
  const compare: Work = (em) => em.insert(Comparison, { left: 'own', right: 'foreign' });
  await expectRefusal('NOT_FOUND', () => asAcme(compare));
  await acrossTenants(compare);
  expect(await sql('select left_id, right_id from comparison')).toEqual(['own foreign']);
});

describe('the values that a conflict merges', () => {
  const merge =
    (values: object, rows = [{ id: 'own', tenantId: 'acme' }]): Work =>
    (em) =>
      em.qb(Task).insert(rows).onConflict('id').merge(values).execute();
  const mergeFromQuery =
    (values: object): Work =>
    (em) =>
      em
        .qb(Task)
        .insertFrom(em.qb(Tag).select(['id', 'tenantId']).where({ id: 'own' }), {
          columns: ['id', 'tenantId'],
        })
        .onConflict('id')
        .merge(values)
        .execute();

  it('are checked where only the database knows them', async () => {
    await expectOnlyOwn((id) => merge({ project: raw('lower(?)', [id]) }));
    await expectRefusal('UNSAFE_WRITE', () => acrossTenants(merge({ project: raw(`'foreign'`) })));
  });

  it('must suit the tenant of every row, with the filter off', async () => {
    const rows = [
      { id: 'own', tenantId: 'acme' },
      { id: 'foreign', tenantId: 'globex' },
    ];
    await expectRefusal('TENANT_MISMATCH', () => acrossTenants(merge({ tenantId: 'acme' }, rows)));
    await acrossTenants(merge({ name: 'merged' }, rows));
    expect(await sql(`select id from task where name = 'merged'`)).toEqual(['foreign', 'own']);
  });

  it('cannot move a row that an insert from a query meets, with the filter off', async () => {
    await expectRefusal('TENANT_MISMATCH', () => acrossTenants(mergeFromQuery({ tenantId: 'globex' })));
    await acrossTenants(mergeFromQuery({ name: 'merged' }));
    expect(await sql(`select id from task where name = 'merged'`)).toEqual(['own']);
  });
});

it.each<[string, number, Work]>([
  ['NOT_FOUND', 404, (em) => em.insert(Comment, { task: 'foreign' })],
  ['CONFLICT', 409, (em) => em.upsert(Task, { id: 'foreign', name: 'changed' })],
  ['TENANT_MISMATCH', 403, (em) => em.insert(Task, { tenantId: 'globex' })],
])('names the entity of a %s, which a client gets as %d', (code, status, write) =>
  expect(asAcme(write)).rejects.toMatchObject({ code, entity: 'Task', status }),
);
