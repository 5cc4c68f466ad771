import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, softDeleteFilter, tenantFilter, WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';
import { useModels } from './models.js';

@Entity()
@GlobalFilter('tenant', { property: 'id' })
class Org {
  @PrimaryKey({ type: 'bigint' }) id!: bigint;
  @Property({ type: 'text', default: '' }) name!: string;
}

@Entity()
class Country {
  @PrimaryKey({ type: 'integer' }) id!: number;
}

@Entity({ schema: 'sales' })
@GlobalFilter('tenant', 'softDelete')
class Invoice {
  @ManyToOne(() => Org, { primary: true }) org!: Rel<Org>;
  @PrimaryKey({ type: 'integer' }) number!: number;
  @Property({ type: 'json', nullable: true }) details?: object;
  @Property({ type: 'integer', version: true }) version!: number;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @ManyToMany(() => Country) countries = new Collection<Country>(this);
}

@Entity()
@GlobalFilter('tenant', { through: 'invoice' })
class Line {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Invoice) invoice!: Rel<Invoice>;
  @ManyToOne(() => Line, { nullable: true }) parent?: Rel<Line>;
  @Property({ type: 'text', default: '' }) text!: string;
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
@GlobalFilter('tenant')
abstract class Page {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Org) org!: Rel<Org>;
  @Property({ type: 'text', default: '' }) title!: string;
}

@Entity({ discriminatorValue: 'draft' })
class Draft extends Page {}

@Entity({ discriminatorValue: 'public' })
@WithoutGlobalFilter('tenant')
class PublicPage extends Page {}

@Entity({ inheritance: 'tpt' })
@GlobalFilter('tenant')
class Asset {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Org) org!: Rel<Org>;
  @Property({ type: 'text', default: '' }) label!: string;
}

@Entity()
class Vehicle extends Asset {
  @Property({ type: 'integer', default: 4 }) wheels!: number;
}

@Entity({ expression: 'select org_id as org, count(*) as total from asset group by 1' })
@GlobalFilter('tenant')
class Total {
  @Property({ type: 'bigint' }) org!: bigint;
  @Property({ type: 'integer' }) total!: number;
}

const seed = `
  insert into org (id) values (1), (2);
  insert into sales.invoice (org_id, number) values (1, 1), (2, 1);
  insert into line (id, invoice_org_id, invoice_number) values (1, 1, 1), (2, 2, 1);
  insert into page (id, org_id, kind) values (1, 1, 'draft'), (2, 2, 'draft'), (3, 1, 'public'), (4, 2, 'public');
  insert into asset (id, org_id) values (1, 1), (2, 2), (3, 1), (4, 2);
  insert into vehicle (id) values (3), (4);
`;
const JUDGED = ['Asset', 'Draft', 'Invoice', 'Line', 'Org', 'Page', 'Vehicle'];

const model = useModels();
const start = (when?: () => boolean) =>
  model(
    { entities: [Org, Country, Invoice, Line, Page, Draft, PublicPage, Asset, Vehicle, Total] },
    [tenantFilter({ property: 'org', when }), softDeleteFilter()],
    seed,
  );
const leaksOf = (assertion: Promise<unknown>) =>
  assertion.then(
    () => [],
    (error: Error) =>
      [...error.message.matchAll(/^- (\w+): tenant "1" can (.*) another/gm)].map((m) => `${m[1]}: ${m[2]}`),
  );

it.each([[undefined], [[1, 2n]]])(
  'judges composite keys, chains and inheritance (tenants: %p)',
  async (tenants) => {
    const { filters } = await start();
    expect(await assertTenantIsolation(filters, { shared: [PublicPage], tenants })).toEqual({
      judged: JUDGED,
      unjudged: [{ entity: 'Total', reason: 'It has no table or no primary key.' }],
    });
  },
);

it('finds an opted-out subclass, also by way of its base', async () => {
  const { filters } = await start();
  expect(await leaksOf(assertTenantIsolation(filters))).toEqual([
    'Page: read, update, delete',
    'PublicPage: read, update, delete',
  ]);
});

it('reaches each of them once the filter is off', async () => {
  const { filters } = await start(() => false);
  expect(await leaksOf(assertTenantIsolation(filters, { shared: [PublicPage] }))).toEqual(
    JUDGED.map((entity) => `${entity}: read, update, delete`),
  );
});
