import { p } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from '../writes/use-writes.js';
import { entity, filters, owned } from './support.js';

describe("rows that the database's cascade has deleted", () => {
  const Shop = entity('Shop', { ...owned(), sales: () => p.oneToMany(Sale).mappedBy('shop') });
  const Sale = entity('Sale', {
    ...owned(),
    note: p.text().nullable(),
    shop: () => p.manyToOne(Shop).deleteRule('cascade'),
  });

  @Entity()
  @GlobalFilter('tenant', { through: 'shop' })
  class Shelf {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'text', nullable: true }) note?: string;
    @ManyToOne({ entity: () => Shop, deleteRule: 'cascade', nullable: true }) shop!: object | null;
  }

  const app = useWrites({
    entities: [Shop, Sale, Shelf],
    filters,
    seed: `insert into shop values (1, 'acme'), (2, 'acme'), (9, 'globex');
      insert into sale (id, tenant_id, shop_id) values (1, 'acme', 1), (2, 'acme', 1), (3, 'acme', 2), (9, 'globex', 9);
      insert into shelf (id, shop_id) select id, shop_id from sale`,
  });

  describe.each([
    ['with a tenant column', Sale, 'sale'],
    ['with a tenant through the parent', Shelf, 'shelf'],
  ])('%s', (_, Child: any, table) => {
    async function afterCascade(em: any, ids: number[]) {
      const children = await em.find(Child, ids, { populate: ['shop'], orderBy: { id: 1 } });
      await em.remove(children[0].shop).flush();
      em.create(Shop, { id: 3 });
      return children;
    }

    it.each([[[1]], [[1, 2, 3]]])('do not fail the next flush (%j)', async (ids) => {
      await app.asAcme(async (em) =>
        (await afterCascade(em, ids)).forEach((child: any) => (child.note = 'changed')),
      );

      expect(await app.sql('select id from shop')).toEqual(['2', '3', '9']);
      expect(await app.sql(`select id, note from ${table}`)).toEqual([
        ids.length > 1 ? '3 changed' : '3 null',
        '9 null',
      ]);
    });

    it('can be removed once more', async () => {
      await app.asAcme(async (em) => em.remove(await afterCascade(em, [1, 2, 3])));

      expect(await app.sql(`select id from ${table}`)).toEqual(['9']);
    });

    it.each([9, 77])('do not make a bare key pass, be its row foreign or missing (%i)', (id) =>
      app.expectRefusal('NOT_FOUND', () =>
        app.asAcme((em: any) => (em.getReference(Child, id).note = 'changed')),
      ),
    );
  });

  it.each([[[1]], [[1, 2]]])(
    'differ from rows that are still there, which must keep their parent (%j)',
    (ids) =>
      app.expectRefusal('MISSING_TENANT', () =>
        app.asAcme(async (em) => (await em.find(Shelf, ids)).forEach((shelf) => (shelf.shop = null))),
      ),
  );
});

describe('composite keys that share their leading columns', () => {
  const Org = entity('Org', { id: p.text().primary() });
  const org = () => p.manyToOne(Org).primary().joinColumn('org_id');
  const own = () => ({ id: p.text().primary(), tenantId: p.text(), name: p.text().nullable() });
  const Site = entity('Site', { org, ...own() });
  const site = () =>
    p.manyToOne(Site).primary().joinColumns('org_id', 'site_id').referencedColumnNames('org_id', 'id');
  const Room = entity('Room', { org, site, ...own() });
  const room = () =>
    p
      .manyToOne(Room)
      .primary()
      .joinColumns('org_id', 'site_id', 'room_id')
      .referencedColumnNames('org_id', 'site_id', 'id');
  const Desk = entity('Desk', { org, site, room, ...own() });

  const app = useWrites({
    entities: [Org, Site, Room, Desk],
    filters,
    seed: `insert into org values ('o');
      insert into site (org_id, id, tenant_id) values ('o', 's', 'acme');
      insert into room (org_id, site_id, id, tenant_id) values ('o', 's', 'own', 'acme'), ('o', 's', 'foreign', 'globex')`,
  });

  it('can be inserted over three levels at once', async () => {
    await app.asAcme((em) => {
      const keys: any = { org: em.create(Org, { id: 'o2' }) };
      keys.site = em.create(Site, { ...keys, id: 's2' });
      const room = em.create(Room, { ...keys, id: 'r2' });
      ['d1', 'd2'].forEach((id) => em.create(Desk, { ...keys, room, id }));
    });

    expect(await app.sql('select org_id, site_id, room_id, id, tenant_id from desk')).toEqual([
      'o2 s2 r2 d1 acme',
      'o2 s2 r2 d2 acme',
    ]);
  });

  it("cannot point at another tenant's row", () =>
    app.expectOnlyOwn(
      (id) => (em) => em.insert(Desk, { org: 'o', site: ['o', 's'], room: ['o', 's', id], id: 'd' }),
    ));
});

describe('a deferred foreign key', () => {
  const Shop = entity('Shop', owned());
  const Sale = entity('Sale', { ...owned(), shop: () => p.manyToOne(Shop).deferMode('deferred') });
  const Till = entity('Till', { ...owned(), shop: () => p.manyToOne(Shop) });
  const app = useWrites({
    entities: [Shop, Sale, Till],
    filters,
    seed: `insert into shop values (1, 'acme'), (9, 'globex'); insert into sale values (1, 'acme', 1), (9, 'globex', 9)`,
  });
  const inTransaction = (work: (em: any) => unknown, run = app.asAcme) => run((em) => em.transactional(work));

  const children: Record<string, (em: any, shop: number) => Promise<unknown>> = {
    insert: (em, shop) => em.insert(Sale, { id: 2, shop }),
    flush: (em, shop) => (em.create(Sale, { id: 2, shop }), em.flush()),
    update: (em, shop) => em.nativeUpdate(Sale, 1, { shop }),
    kysely: (em, shop_id) => em.getKysely().insertInto('sale').values({ id: 2, shop_id }).execute(),
    savepoint: (em, shop) => em.transactional((inner: any) => inner.insert(Sale, { id: 2, shop })),
  };

  describe.each(Object.keys(children))('written first by %s', (name) => {
    const child = children[name];

    it('may get its parent later in the transaction', async () => {
      await inTransaction(async (em) => (await child(em, 2), em.insert(Shop, { id: 2 })));

      expect(await app.sql('select tenant_id from sale where shop_id = 2')).toEqual(['acme']);
    });

    it("is refused at the commit if the parent is missing or another tenant's", async () => {
      await app.expectRefusal('NOT_FOUND', () => inTransaction((em) => child(em, 2)));
      await app.expectRefusal('NOT_FOUND', () => inTransaction((em) => child(em, 9)));
      await app.expectRefusal('NOT_FOUND', () =>
        inTransaction(
          async (em) => (await child(em, 2), em.execute(`insert into shop values (2, 'globex')`)),
        ),
      );
    });
  });

  it('is not checked once its row is gone or rolled back', async () => {
    await inTransaction(async (em) => {
      await em
        .transactional((inner: any) => children.insert(inner, 9).then(() => Promise.reject(new Error())))
        .catch(() => {});
      await children.update(em, 9);
      await children.update(em, 1);
      await em.insert(Shop, { id: 2 });
    });

    expect(await app.sql('select id from shop')).toEqual(['1', '2', '9']);
  });

  it('is checked where a subscriber writes it just before the commit', () =>
    app.expectRefusal('NOT_FOUND', () =>
      inTransaction((em) =>
        em.getEventManager().registerSubscriber({ beforeTransactionCommit: () => children.insert(em, 9) }),
      ),
    ));

  it("must end at its own tenant's row across tenants too", async () => {
    const pair = (tenantId: string) => async (em: any) => {
      await em.insert(Sale, { id: 2, tenantId: 'acme', shop: 2 });
      await em.insert(Shop, { id: 2, tenantId });
    };

    await app.expectRefusal('NOT_FOUND', () => inTransaction(pair('globex'), app.acrossTenants));
    await inTransaction(pair('acme'), app.acrossTenants);
    expect(await app.sql('select id from sale')).toEqual(['1', '2', '9']);
  });

  it('is checked at once outside a transaction, as any other key is inside one', async () => {
    await app.expectRefusal('NOT_FOUND', () => app.asAcme((em) => children.insert(em, 9)));
    await inTransaction((em) =>
      expect(em.insert(Till, { id: 1, shop: 9 })).rejects.toMatchObject({ code: 'NOT_FOUND' }),
    );
  });

  it("stamps a Kysely insert without a parameter for each row, whatever the tenant's id holds", async () => {
    const tenant = "o'brien $1 ? \\";
    const rows = Array.from({ length: 40_000 }, (_, index) => ({ id: 100 + index }));
    await app.as(tenant, (em) => em.getKysely<any>().insertInto('shop').values(rows).execute());

    expect(await app.sql('select tenant_id, count(*) from shop where id >= 100 group by 1')).toEqual([
      `${tenant} 40000`,
    ]);
  });
});
