import { type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { byId, idOf, ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach, ONLY_OWN_TARGET, pointingAtEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity()
class Supplier extends TenantRow {
  @Property({ type: 'string', unique: true, nullable: true }) code?: string;
}

@Entity()
class Part extends TenantRow {
  @ManyToOne(() => Supplier, { mapToPk: true }) supplier!: string;
}

@Entity()
@GlobalFilter('tenant', { through: 'supplier' })
class Quote {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Supplier, { mapToPk: true }) supplier!: string;
}

describe('a to-one with mapToPk', () => {
  const { asAcme } = useModel({
    entities: [Supplier, Part, Quote],
    seed: `
      ${oneOfEach('supplier')} ${pointingAtEach('part', 'supplier_id')}
      insert into quote (id, supplier_id) values ('own', 'own'), ('foreign', 'foreign');`,
  });

  it('reads as the stored key, like any column', async () => {
    const parts = await asAcme((em) => em.findAll(Part));
    expect(byId(parts, (part) => part.supplier)).toEqual({
      toOwn: 'own',
      toDeleted: 'deleted',
      toForeign: 'foreign',
    });
  });

  it('is filtered when joined', async () => {
    expect(
      ids(
        await asAcme((em) =>
          em
            .qb(Part, 'p')
            .join('p.supplier' as never, 's')
            .getResult(),
        ),
      ),
    ).toEqual(['toOwn']);
  });

  it('can give an entity its tenant', async () => {
    expect(ids(await asAcme((em) => em.findAll(Quote)))).toEqual(['own']);
  });
});

@Entity()
class Delivery extends TenantRow {
  @ManyToOne(() => Supplier, { targetKey: 'code', fieldName: 'supplier_code' }) supplier!: Rel<Supplier>;
}

@Entity()
@GlobalFilter('tenant', { through: 'supplier' })
class Rating {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Supplier, { targetKey: 'code', fieldName: 'supplier_code' }) supplier!: Rel<Supplier>;
}

describe('a to-one with targetKey', () => {
  // Each code is another supplier's id, so that a join on the wrong column shows.
  const { asAcme, inspect } = useModel({
    entities: [Supplier, Delivery, Rating],
    seed: `
      ${oneOfEach('supplier')}
      update supplier set code = case id when 'own' then 'foreign' when 'foreign' then 'deleted' else 'own' end;
      insert into delivery (id, tenant_id, supplier_code)
        select 'to' || initcap(id), 'acme', code from supplier;
      insert into rating (id, supplier_code) select id, code from supplier where id <> 'deleted';`,
  });

  it.each(STRATEGIES)('reads as null when hidden and keeps its key (%s)', async (strategy) => {
    await asAcme(async (em) => {
      const deliveries = await em.findAll(Delivery, { populate: ['supplier'], strategy });
      expect(byId(deliveries, (delivery) => idOf(delivery.supplier))).toEqual(ONLY_OWN_TARGET);
      for (const delivery of deliveries) delivery.name = 'CHANGED';
      await em.flush();
    });
    expect(await inspect(`select supplier_code from delivery where name = 'CHANGED'`)).toEqual([
      'deleted',
      'foreign',
      'own',
    ]);
  });

  it('can give an entity its tenant', async () => {
    expect(ids(await asAcme((em) => em.findAll(Rating)))).toEqual(['own']);
  });
});

@Entity()
class Product extends TenantRow {
  @ManyToOne(() => Bid, { through: () => Bid, orderBy: { price: 'desc' }, nullable: true })
  bestBid?: Rel<Bid>;
  @ManyToOne(() => Supplier, { through: () => Bid, orderBy: { price: 'desc' }, nullable: true })
  bestSupplier?: Rel<Supplier>;
}

@Entity()
class Bid extends TenantRow {
  @Property({ type: 'integer' }) price!: number;
  @ManyToOne(() => Product) product!: Rel<Product>;
  @ManyToOne(() => Supplier) supplier!: Rel<Supplier>;
}

describe('a to-one that MikroORM resolves through another entity', () => {
  // The hidden bids are the highest, and come from a visible supplier.
  const { as, asAcme } = useModel({
    entities: [Supplier, Product, Bid],
    seed: `
      ${oneOfEach('supplier')} ${oneOfEach('product')}
      insert into supplier (id, tenant_id) values ('other', 'acme');
      ${oneOfEach('bid', { price: '9', product_id: `'own'`, supplier_id: `'other'` })}
      update bid set price = 1, supplier_id = 'own' where id = 'own';
      insert into bid (id, tenant_id, price, product_id, supplier_id) values
        ('foreignAtHome', 'globex', 1, 'foreign', 'foreign');`,
  });

  it('is picked among the rows that each tenant sees', async () => {
    const best = (product: Product) => [idOf(product.bestBid), idOf(product.bestSupplier)];
    expect(byId(await asAcme((em) => em.findAll(Product)), best)).toEqual({ own: ['own', 'own'] });
    expect(byId(await as('globex', (em) => em.findAll(Product)), best)).toEqual({
      foreign: ['foreignAtHome', 'foreign'],
    });
  });

  it.each(STRATEGIES)('is populated from visible rows (%s)', async (strategy) => {
    const product = await asAcme((em) =>
      em.findOneOrFail(Product, 'own', { populate: ['bestBid', 'bestSupplier'], strategy }),
    );
    expect([product.bestBid?.name, product.bestSupplier?.name]).toEqual(['OWN', 'OWN']);
  });

  it('is picked among visible rows in a condition', async () => {
    expect(ids(await asAcme((em) => em.find(Product, { bestBid: { price: 1 } })))).toEqual(['own']);
  });

  it('follows a switch for one query', async () => {
    const product = await asAcme((em) =>
      em.findOneOrFail(Product, 'own', { filters: { softDelete: false } }),
    );
    expect(idOf(product.bestBid)).toBe('deleted');
  });
});
