import { Collection, PrimaryKeyProp, wrap, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { byId, idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { ONLY_OWN_TARGET } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

@Entity()
@GlobalFilter('tenant', 'softDelete')
class Invoice {
  [PrimaryKeyProp]?: ['year', 'serial'];
  @PrimaryKey({ type: 'integer' }) year!: number;
  @PrimaryKey({ type: 'integer' }) serial!: number;
  @Property({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @OneToMany(() => Line, 'invoice') lines = new Collection<Line>(this);
}

/** Its key holds the relation that gives it its tenant. */
@Entity()
@GlobalFilter('tenant', { through: 'invoice' })
class Line {
  [PrimaryKeyProp]?: ['invoice', 'id'];
  @ManyToOne(() => Invoice, { primary: true }) invoice!: Rel<Invoice>;
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'integer', default: 0 }) amount!: number;
}

@Entity()
class Payment extends TenantRow {
  @ManyToOne(() => Invoice) invoice!: Rel<Invoice>;
  @ManyToMany(() => Invoice) settles = new Collection<Invoice>(this);
}

@Entity()
@GlobalFilter('tenant')
class Setting {
  [PrimaryKeyProp]?: ['tenantId', 'key'];
  @PrimaryKey({ type: 'string' }) tenantId!: string;
  @PrimaryKey({ type: 'string' }) key!: string;
  @Property({ type: 'string' }) value!: string;
}

describe('composite keys', () => {
  // Each hidden invoice shares one half of its key with the visible one.
  const { asAcme, inspect } = useModel({
    entities: [Invoice, Line, Payment, Setting],
    seed: `
      insert into invoice (year, serial, id, tenant_id, deleted_at) values
        (2025, 1, 'own', 'acme', null), (2025, 2, 'deleted', 'acme', now()),
        (2024, 1, 'foreign', 'globex', null);
      insert into line (invoice_year, invoice_serial, id) values
        (2025, 1, 'own'), (2025, 2, 'toDeleted'), (2024, 1, 'foreign');
      insert into payment (id, tenant_id, invoice_year, invoice_serial) values
        ('toOwn', 'acme', 2025, 1), ('toDeleted', 'acme', 2025, 2), ('toForeign', 'acme', 2024, 1);
      insert into payment_settles (payment_id, invoice_year, invoice_serial)
        select 'toOwn', year, serial from invoice;
      insert into setting (tenant_id, key, value) values
        ('acme', 'theme', 'dark'), ('globex', 'theme', 'light');`,
  });

  it('finds by key only what is visible', async () => {
    const keys: [number, number][] = [
      [2025, 1],
      [2025, 2],
      [2024, 1],
    ];
    expect(ids(await asAcme((em) => em.find(Invoice, keys)))).toEqual(['own']);
    expect(await asAcme((em) => em.findOne(Invoice, { year: 2024, serial: 1 }))).toBeNull();
    expect(await asAcme((em) => em.count(Invoice))).toBe(1);
  });

  it('takes the tenant through a composite foreign key', async () => {
    expect(ids(await asAcme((em) => em.findAll(Line)))).toEqual(['own', 'toDeleted']);
    await asAcme((em) => em.nativeUpdate(Line, {}, { amount: 5 }));
    expect(await inspect('select id from line where amount = 5')).toEqual(['own', 'toDeleted']);
  });

  it('filters by a tenant column that is part of the key', async () => {
    expect(await asAcme((em) => em.find(Setting, { key: 'theme' }))).toMatchObject([{ value: 'dark' }]);
    expect(await asAcme((em) => em.findOne(Setting, { tenantId: 'globex', key: 'theme' }))).toBeNull();
  });

  it('counts only visible rows in collection operators', async () => {
    expect(ids(await asAcme((em) => em.find(Payment, { settles: { $size: 1 } })))).toEqual(['toOwn']);
    expect(ids(await asAcme((em) => em.find(Payment, { settles: { $none: { year: 2024 } } })))).toEqual([
      'toDeleted',
      'toForeign',
      'toOwn',
    ]);
  });

  describe.each(STRATEGIES)('populated with %s', (strategy) => {
    it('reads a hidden to-one as null', async () => {
      const payments = await asAcme((em) => em.findAll(Payment, { populate: ['invoice'], strategy }));
      expect(byId(payments, (payment) => idOf(payment.invoice))).toEqual(ONLY_OWN_TARGET);
    });

    it.each(['settles', 'settles:ref'] as const)('leaves hidden rows out of %s', async (hint) => {
      const payment = await asAcme((em) =>
        em.findOneOrFail(Payment, 'toOwn', { populate: [hint], strategy }),
      );
      expect(payment.settles.map(({ year, serial }) => [year, serial])).toEqual([[2025, 1]]);
    });

    it('leaves a hidden to-one unloaded when it is part of the key', async () => {
      const lines = await asAcme((em) => em.findAll(Line, { populate: ['invoice'], strategy }));
      expect(byId(lines, ({ invoice }) => [invoice.serial, wrap(invoice).isInitialized()])).toEqual({
        own: [1, true],
        toDeleted: [2, false],
      });
    });

    it('pages over a to-many', async () => {
      const invoices = await asAcme((em) =>
        em.findAll(Invoice, { populate: ['lines'], orderBy: { year: 'asc' }, limit: 1, strategy }),
      );
      expect(byId(invoices, (invoice) => itemIds(invoice.lines))).toEqual({ own: ['own'] });
    });
  });
});
