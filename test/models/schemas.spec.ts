import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { byId, idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach, ONLY_OWN_TARGET, pointingAtEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity({ schema: 'billing' })
class Account extends TenantRow {}

@Entity({ schema: 'audit' })
@GlobalFilter('tenant', { through: 'account' })
class Entry {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Account) account!: Rel<Account>;
}

@Entity()
class Report extends TenantRow {
  @ManyToOne(() => Account) account!: Rel<Account>;
  // MikroORM joins a pivot table in the schema of its target.
  @ManyToMany({ entity: () => Account, pivotTable: 'billing.report_sources' }) sources =
    new Collection<Account>(this);
}

describe.each([undefined, 'app'])('named schemas, with the default schema %s', (schema) => {
  const home = schema ?? 'public';
  const { asAcme, inspect } = useModel({
    entities: [Account, Entry, Report],
    config: { schema },
    seed: `
      ${oneOfEach('billing.account')}
      ${pointingAtEach(`${home}.report`, 'account_id')}
      insert into billing.report_sources (report_id, account_id) select 'toOwn', id from billing.account;
      insert into audit.entry (id, account_id) values ('own', 'own'), ('foreign', 'foreign');`,
  });

  it('filters reads and updates', async () => {
    expect(ids(await asAcme((em) => em.findAll(Account)))).toEqual(['own']);
    await asAcme((em) => em.nativeUpdate(Account, {}, { name: 'CHANGED' }));
    expect(await inspect(`select id from billing.account where name = 'CHANGED'`)).toEqual(['own']);
  });

  it('takes the tenant through a table in another schema', async () => {
    expect(ids(await asAcme((em) => em.findAll(Entry)))).toEqual(['own']);
    await asAcme((em) => em.nativeDelete(Entry, {}));
    expect(await inspect('select id from audit.entry')).toEqual(['foreign']);
  });

  it.each(STRATEGIES)('filters relations across schemas (%s)', async (strategy) => {
    const reports = await asAcme((em) => em.findAll(Report, { populate: ['account'], strategy }));
    expect(byId(reports, (report) => idOf(report.account))).toEqual(ONLY_OWN_TARGET);
    const report = await asAcme((em) =>
      em.findOneOrFail(Report, 'toOwn', { populate: ['sources:ref'], strategy }),
    );
    expect(itemIds(report.sources)).toEqual(['own']);
  });
});

@Entity({ schema: '*' })
class Store extends TenantRow {
  @OneToMany(() => Shelf, 'store') shelves = new Collection<Shelf>(this);
  @ManyToMany(() => Store) partners = new Collection<Store>(this);
}

@Entity({ schema: '*' })
@GlobalFilter('tenant', { through: 'store' })
class Shelf {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
  @ManyToOne(() => Store) store!: Rel<Store>;
}

describe('wildcard schemas', () => {
  // The same ids belong to opposite tenants in the two schemas.
  const { asAcme, inspect } = useModel({
    entities: [Store, Shelf],
    schemas: ['east', 'west'],
    seed: `
      insert into east.store (id, tenant_id) values ('a', 'acme'), ('b', 'globex');
      insert into west.store (id, tenant_id) values ('a', 'globex'), ('b', 'acme');
      insert into east.shelf (id, store_id) values ('a', 'a'), ('b', 'b');
      insert into west.shelf (id, store_id) values ('a', 'a'), ('b', 'b');
      insert into east.store_partners values ('a', 'a'), ('a', 'b');
      insert into west.store_partners values ('b', 'a'), ('b', 'b');`,
  });

  describe.each([
    ['east', 'a'],
    ['west', 'b'],
  ])('in %s', (schema, own) => {
    it('filters a root', async () => {
      expect(ids(await asAcme((em) => em.findAll(Store, { schema })))).toEqual([own]);
    });

    it('takes the tenant through the table of the same schema, however that is chosen', async () => {
      expect(ids(await asAcme((em) => em.findAll(Shelf, { schema })))).toEqual([own]);
      expect(ids(await asAcme((em) => em.fork({ schema }).findAll(Shelf)))).toEqual([own]);
      expect(ids(await asAcme((em) => em.qb(Shelf).withSchema(schema).getResult()))).toEqual([own]);
      expect(ids(await asAcme((em) => em.fork({ schema }).qb(Shelf).getResult()))).toEqual([own]);
    });

    it('does so in an update', async () => {
      await asAcme((em) => em.nativeUpdate(Shelf, {}, { name: 'CHANGED' }, { schema }));
      expect(await inspect(`select id from ${schema}.shelf where name = 'CHANGED'`)).toEqual([own]);
    });

    it.each(STRATEGIES)('filters collections (%s)', async (strategy) => {
      const store = await asAcme((em) =>
        em.findOneOrFail(Store, own, { populate: ['shelves', 'partners:ref'], schema, strategy }),
      );
      expect([itemIds(store.shelves), itemIds(store.partners)]).toEqual([[own], [own]]);
    });
  });
});
