import { Collection, type Ref } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { type EntityManager, MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  type GlobalFilters,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { defineQuery, type QueryDefinition, QueryError } from 'nestjs-mikro-orm-filters/query';
import { createDatabase } from '../../support/database.js';

@Entity({ abstract: true })
abstract class Row {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
}

@Embeddable()
export class Size {
  @Property({ type: 'smallint', nullable: true }) width!: number | null;
}

@Embeddable()
export class Terms {
  @Property({ type: 'decimal' }) fee!: string;
  @Property({ type: 'integer' }) days!: number;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Maker extends Row {
  @Embedded(() => Terms, { object: true, nullable: true }) terms!: Terms | null;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Product extends Row {
  @Property({ type: 'text', nullable: true }) note!: string | null;
  @Property({ type: 'integer' }) stock!: number;
  @Property({ type: 'decimal', precision: 30, scale: 10, nullable: true }) price!: string | null;
  @Property({ type: 'bigint', nullable: true }) serial!: bigint | null;
  @Property({ type: 'float', nullable: true }) weight!: number | null;
  @Property({ type: 'boolean' }) onSale!: boolean;
  @Enum({ items: ['draft', 'in_stock'] }) status!: 'draft' | 'in_stock';
  @Property({ type: 'uuid', nullable: true }) code!: string | null;
  @Property({ type: 'datetime', nullable: true }) createdAt!: Date | null;
  @Property({ type: 'date', nullable: true }) released!: string | null;
  @Property({ type: 'time', nullable: true }) opens!: string | null;
  @Property({ type: 'string[]', nullable: true }) labels!: string[] | null;
  @Property({ type: 'json', nullable: true }) extra!: { colour?: string; rank?: number } | null;
  @Embedded(() => Size) size!: Size;
  @ManyToOne(() => Maker, { ref: true, nullable: true }) maker!: Ref<Maker> | null;
  @OneToMany(() => Review, (review) => review.product) reviews = new Collection<Review>(this);
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
export class Review extends Row {
  @Property({ type: 'integer' }) stars!: number;
  @ManyToOne(() => Product, { ref: true }) product!: Ref<Product>;
}

export const entities = [Maker, Product, Review, Size, Terms];

const reviewQuery = defineQuery(Review, {
  fields: {
    stars: true,
    title: 'name',
    glowing: { type: 'boolean', filter: ([yes]) => ({ stars: yes ? 5 : { $lt: 5 } }) },
  },
});

export const productQuery = defineQuery(Product, {
  fields: {
    id: true,
    name: { regex: true },
    note: true,
    stock: {
      operators: {
        near: ([value]) => ({ stock: { $gte: Number(value) - 1, $lte: Math.min(Number(value) + 1, 1e9) } }),
      },
    },
    price: true,
    serial: true,
    weight: true,
    onSale: true,
    status: true,
    code: true,
    created: 'createdAt',
    released: true,
    opens: true,
    labels: true,
    colour: 'extra.colour',
    rank: { path: 'extra.rank', type: 'number' },
    'size.width': true,
    maker: true,
    'maker.name': true,
    reviews: true,
    opinions: { path: 'reviews', query: reviewQuery },
    'reviews.stars': true,
    search: ['name', 'note', 'maker.name'],
    dozens: { path: 'stock', convert: (text) => Number(text) * 12, sort: false },
    soldOut: { type: 'boolean', filter: ([yes]) => ({ stock: yes ? 0 : { $gt: 0 } }) },
    scarcity: { sort: (direction) => ({ stock: direction === 'asc' ? 'desc' : 'asc' }) },
  },
  parameters: {
    priceFrom: { field: 'price', op: 'gte' },
    createdTo: { field: 'created', op: 'lte' },
    q: { field: 'search', op: 'contains', ignoreCase: true },
    unmade: { field: 'maker', op: 'null' },
    status: 'status',
  },
  otherParameters: ['lang'],
  select: ['name', 'stock'],
  include: ['maker', 'reviews'],
  defaultSort: 'id',
  maxPageSize: 50,
});

export const productSummary = defineQuery(Product, {
  fields: {
    status: true,
    stock: true,
    price: true,
    created: 'createdAt',
    'maker.name': true,
    'reviews.stars': true,
  },
  summary: { groupBy: ['status', 'maker.name'], aggregates: ['stock', 'price', 'status', 'created'] },
});

export const CODE = '0b5c7a52-1f0e-4c8a-9d3b-6a7e8f901234';

// Acme sees products 1 to 4. Product 3's maker is deleted, and product 4's is another tenant's.
export const ROWS = String.raw`
  insert into maker (id, tenant_id, name, deleted_at) values
    (1, 'acme', 'Northern', null), (2, 'acme', 'Hidden', now()), (3, 'globex', 'Hidden', null);
  insert into product (id, tenant_id, name, note, stock, price, serial, weight, on_sale, status, code, created_at,
      released, opens, labels, extra, size_width, maker_id, deleted_at) values
    (1, 'acme', 'Anvil', 'a,b|c', 0, 1.5, 9007199254740993, 0.5, true, 'in_stock', '${CODE}', '2026-03-04T00:00Z',
      '2026-03-04', '09:30', '{red,big}', '{"colour":"red","rank":2}', 10, 1, null),
    (2, 'acme', 'anvil 100%', '', 12, 12345678901234567.0000000001, 9007199254740992, 2, false, 'draft', null,
      '2026-03-04T23:30Z', '2026-03-05', null, '{red}', '{"colour":"blue","rank":10}', 20, 1, null),
    (3, 'acme', 'Café 東京', 'null', 5, 10, null, null, false, 'in_stock', null, '2026-03-05T00:00Z',
      null, null, '{}', null, null, 2, null),
    (4, 'acme', 'a_b\c''d"' || chr(63), null, 7, null, null, null, true, 'draft', null, null, null, null, null, null, null, 3, null),
    (5, 'acme', 'Anvil', null, 1, 1, null, null, true, 'draft', null, null, null, null, null, null, null, 1, now()),
    (6, 'globex', 'Anvil', null, 1, 1, null, null, true, 'draft', null, null, null, null, null, null, null, 3, null);
  insert into review (id, tenant_id, name, stars, product_id, deleted_at) values
    (1, 'acme', 'Great', 5, 1, null), (2, 'acme', 'Poor', 2, 1, null), (3, 'acme', 'Fine', 4, 2, null),
    (4, 'acme', 'Hidden', 1, 2, now()), (5, 'globex', 'Hidden', 1, 3, null)`;

/** The shop's database, for the tests of one file. */
export function useShop() {
  let orm: MikroORM;
  let filters: GlobalFilters;
  let database: Awaited<ReturnType<typeof createDatabase>>;
  const sent: string[] = [];

  beforeAll(async () => {
    database = await createDatabase();
    orm = await MikroORM.init({
      clientUrl: database.clientUrl,
      entities,
      onQuery: (sql) => (sent.push(sql), sql),
    });
    await orm.schema.create();
    await orm.em.execute(ROWS);
    filters = attachGlobalFilters(orm, { filters: [tenantFilter(), softDeleteFilter()] });
  });
  afterAll(async () => {
    await orm.close();
    await database.drop();
  });

  const run = <T>(work: (em: EntityManager) => Promise<T>, tenant = 'acme') =>
    filters.runAsTenant(tenant, () => work(orm.em.fork()));
  const ids = async (
    input: object | string,
    query: QueryDefinition<Product> = productQuery,
    tenant?: string,
  ) => (await run((em) => query.parse(input).page(em), tenant)).items.map(({ id }) => id);
  const refusal = async (input: object | string, query: QueryDefinition<Product> = productQuery) => {
    const before = sent.length;
    const error = await ids(input, query).catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(QueryError);
    expect(sent.slice(before)).toEqual([]);
    return error as QueryError;
  };
  return { run, ids, refusal, clientUrl: () => database.clientUrl };
}
