import type { EntityName, Opt, Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned, ownAndForeign } from './tracker.js';
import { useWrites, type Work } from './use-writes.js';

describe.each([
  { kind: 'single-table', options: { discriminatorColumn: 'type' }, table: 'asset' },
  { kind: 'table-per-type', options: { inheritance: 'tpt' as const }, table: 'laptop' },
])('$kind inheritance', ({ options, table }) => {
  @Entity()
  class Site extends Owned {}

  @Entity(options)
  @GlobalFilter('tenant')
  class Asset {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'string' }) tenantId!: Opt<string>;
    @Property({ type: 'string', nullable: true }) name?: string;
  }

  @Entity()
  class Laptop extends Asset {
    @Property({ type: 'string', nullable: true }) model?: string;
    @ManyToOne(() => Site, { nullable: true }) site?: Rel<Site>;
  }

  @Entity()
  class Loan extends Owned {
    @ManyToOne(() => Laptop) laptop!: Rel<Laptop>;
  }

  const [OWN, OTHER, FOREIGN] = [101, 102, 103];
  const rows = `(values (${OWN}, 'acme'), (${OTHER}, 'acme'), (${FOREIGN}, 'globex')) given`;
  const { asAcme, acrossTenants, sql, expectRefusal, dump } = useWrites({
    entities: [Site, Asset, Laptop, Loan],
    filters: [tenantFilter()],
    seed:
      ownAndForeign('site') +
      (table === 'asset'
        ? `insert into asset (id, tenant_id, type) select *, 'laptop' from ${rows}`
        : `insert into asset (id, tenant_id) select * from ${rows}; insert into laptop (id) select id from asset`),
  });
  // MikroORM does not add the discriminator to plain data.
  const single = table === 'asset' && { type: 'laptop' };

  describe.each<[string, (data: object) => Work]>([
    ['create', (data) => (em) => em.create(Laptop, data)],
    ['a mixed batch', (data) => (em) => [em.create(Asset, { tenantId: 'acme' }), em.create(Laptop, data)]],
    ['upsert', (data) => (em) => em.upsert(Laptop, { id: 200, ...single, ...data })],
    [
      'upsert of an entity',
      (data) => (em) => em.upsert(em.create(Laptop, { id: 200, ...data }, { persist: false })),
    ],
    [
      'upsertMany',
      (data) => (em) =>
        em.upsertMany(
          Laptop,
          [200, 201].map((id) => ({ id, ...single, ...data })),
        ),
    ],
    ['clone', (data) => (em) => em.clone(Laptop, { id: OWN }, data)],
    ...(single
      ? ([
          ['insert', (data) => (em) => em.insert(Laptop, { ...single, ...data })],
          [
            'insertMany through the root',
            (data) => (em) => em.insertMany(Asset as EntityName, [{ ...single, ...data }]),
          ],
        ] satisfies [string, (data: object) => Work][])
      : []),
  ])('%s', (_name, insert) => {
    it('stamps the row', async () => {
      await asAcme(insert({ site: 'own' }));
      expect(
        await sql(
          `select distinct a.tenant_id from asset a join ${table} l using (id) where l.site_id = 'own'`,
        ),
      ).toEqual(['acme']);
    });

    it('refuses another tenant', () =>
      expectRefusal('TENANT_MISMATCH', () => asAcme(insert({ tenantId: 'globex' }))));

    it("refuses a foreign key of the subtype to another tenant's row", async () => {
      await expectRefusal('NOT_FOUND', () => asAcme(insert({ site: 'foreign' })));
      await expectRefusal('NOT_FOUND', () => acrossTenants(insert({ tenantId: 'acme', site: 'foreign' })));
    });
  });

  it.each<[string, string, (id: number) => Work]>([
    ['changing an inherited column', 'NOT_FOUND', (id) => (em) => (em.getReference(Laptop, id).name = 'new')],
    [
      "changing the subtype's column",
      'NOT_FOUND',
      (id) => (em) => (em.getReference(Laptop, id).model = 'new'),
    ],
    [
      'a batch',
      'NOT_FOUND',
      (id) => (em) => [OTHER, id].forEach((key) => (em.getReference(Laptop, key).model = 'new')),
    ],
    ['removing', 'NOT_FOUND', (id) => (em) => em.remove(em.getReference(Laptop, id))],
    ['upsert', 'CONFLICT', (id) => (em) => em.upsert(Laptop, { id, model: 'new', ...single })],
    ['pointing at the subtype', 'NOT_FOUND', (laptop) => (em) => em.create(Loan, { laptop })],
  ])('lets %s reach own rows only', async (_name, code, write) => {
    await expectRefusal(code, () => asAcme(write(FOREIGN)));
    const before = await dump();
    await asAcme(write(OWN));
    expect(await dump()).not.toEqual(before);
  });

  it('checks the values of updates', async () => {
    const assign =
      (data: object): Work =>
      async (em) =>
        (await em.findAll(Laptop)).map((laptop) => em.assign(laptop, data));
    await expectRefusal('TENANT_MISMATCH', () => asAcme(assign({ model: 'new', tenantId: 'globex' })));
    await expectRefusal('NOT_FOUND', () => asAcme(assign({ name: 'new', site: 'foreign' })));
    await expectRefusal('NOT_FOUND', () => asAcme((em) => em.nativeUpdate(Laptop, {}, { site: 'foreign' })));
    await expectRefusal('NOT_FOUND', () => acrossTenants(assign({ site: 'own' })));
    expect(await asAcme((em) => em.nativeUpdate(Laptop, {}, { site: 'own' }))).toBe(2);
  });
});
