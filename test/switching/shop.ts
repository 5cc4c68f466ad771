import { Collection, type Opt, type Ref, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, OneToOne, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { useModel } from '../models/use-model.js';

const WITH_DELETED = { filters: { softDelete: false } };

@Entity()
export class Maker extends TenantRow {}

@Entity()
export class Tag extends TenantRow {}

@Entity()
@GlobalFilter('cheap')
export class Product extends TenantRow {
  @Property({ type: 'integer' }) price!: Opt<number>;
  @ManyToOne(() => Maker, { nullable: true }) maker?: Rel<Maker>;
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
  @OneToMany(() => Line, 'product') lines = new Collection<Line>(this);
}

@Entity()
export class Sale extends TenantRow {
  @OneToMany(() => Line, 'sale') lines = new Collection<Line>(this);
  @OneToMany(() => Line, 'sale', WITH_DELETED) allLines = new Collection<Line>(this);
  @OneToOne(() => Invoice, { mappedBy: 'sale', ...WITH_DELETED }) invoice?: Rel<Invoice>;
  @ManyToMany(() => Product, undefined, WITH_DELETED) gifts = new Collection<Product>(this);
  @ManyToMany(() => Product, undefined, { filters: ['cheap'] }) samples = new Collection<Product>(this);
  @ManyToMany(() => Product, undefined, { filters: { cheap: { max: 50 } } })
  offers = new Collection<Product>(this);
}

@Entity()
export class Invoice extends TenantRow {
  @OneToOne(() => Sale) sale!: Rel<Sale>;
}

/** Its four relations hold the same key. */
@Entity()
export class Line extends TenantRow {
  @ManyToOne(() => Sale) sale!: Rel<Sale>;
  @ManyToOne(() => Product, { nullable: true, ...WITH_DELETED }) product?: Rel<Product>;
  @ManyToOne(() => Product, { nullable: true, ref: true, filters: false }) productRef?: Ref<Product>;
  @ManyToOne(() => Product, { nullable: true }) current?: Rel<Product>;
  @ManyToOne(() => Product, { nullable: true, ref: true }) currentRef?: Ref<Product>;
}

const links = (table: string) => `insert into ${table} (sale_id, product_id) select 'sale', id from product;`;

export function useShop() {
  const sql: string[] = [];
  const cheap = defineFilter({
    name: 'cheap',
    enabled: false,
    params: { max: 10 },
    where: ({ max }) => ({ price: { $lte: max } }),
  });
  const model = useModel({
    entities: [Maker, Tag, Product, Sale, Invoice, Line],
    filters: [tenantFilter(), softDeleteFilter(), cheap],
    config: { onQuery: (statement) => (sql.push(statement), statement) },
    seed: `
      insert into maker (id, tenant_id, deleted_at) values ('closed', 'acme', now());
      insert into tag (id, tenant_id, deleted_at) values ('new', 'acme', null), ('old', 'acme', now());
      insert into product (id, name, tenant_id, deleted_at, price, maker_id) values
        ('pen', 'PEN', 'acme', null, 5, 'closed'), ('desk', 'DESK', 'acme', null, 40, null),
        ('sofa', 'SOFA', 'acme', null, 900, null), ('deleted', 'DELETED', 'acme', now(), 5, 'closed'),
        ('foreign', 'FOREIGN', 'globex', null, 5, null);
      insert into product_tags (product_id, tag_id) values ('deleted', 'new'), ('deleted', 'old');
      insert into sale (id, tenant_id) values ('sale', 'acme');
      insert into invoice (id, tenant_id, deleted_at, sale_id) values ('void', 'acme', now(), 'sale');
      insert into line (id, tenant_id, deleted_at, sale_id, product_id) values
        ('toPen', 'acme', null, 'sale', 'pen'), ('toDeleted', 'acme', null, 'sale', 'deleted'),
        ('toForeign', 'acme', null, 'sale', 'foreign'), ('struck', 'acme', now(), 'sale', 'pen');
      update line set product_ref_id = product_id, current_id = product_id, current_ref_id = product_id;
      ${['sale_gifts', 'sale_samples', 'sale_offers'].map(links).join('')}`,
  });
  return Object.assign(model, { sql });
}
