import { Collection, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { type FilterDefinition, GlobalFilter, softDeleteFilter, SoftDeletes } from 'nestjs-mikro-orm-filters';
import type { Configure } from '../isolation/fixture.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { useModel } from '../models/use-model.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';

@Entity({ abstract: true })
@GlobalFilter('tenant', 'softDelete')
abstract class MaybeShared {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) tenantId?: Opt<string> | null;
  @Property({ type: 'string', nullable: true }) name?: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Entity()
export class Category extends MaybeShared {
  @ManyToOne(() => Category, { nullable: true }) parent?: Rel<Category> | null;
  @OneToMany(() => Category, 'parent') children = new Collection<Category>(this);
  @OneToMany(() => Product, 'category') products = new Collection<Product>(this);
  @OneToMany(() => Note, 'category') notes = new Collection<Note>(this);
  @ManyToMany(() => Category) related = new Collection<Category>(this);
  @ManyToMany(() => Product) featured = new Collection<Product>(this);
  @ManyToMany(() => Product, 'tags') tagged = new Collection<Product>(this);
}

@Entity()
export class Product extends TenantRow {
  @ManyToOne(() => Category, { nullable: true }) category?: Rel<Category> | null;
  @ManyToMany(() => Category) tags = new Collection<Category>(this);
}

@Entity()
@GlobalFilter('tenant', { through: 'category' })
export class Note {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string', nullable: true }) name?: string;
  @ManyToOne(() => Category, { deleteRule: 'cascade' }) category!: Rel<Category>;
}

@Entity({ discriminatorColumn: 'kind' })
export class Template extends MaybeShared {}

@Entity()
export class Letter extends Template {}

@Entity({ inheritance: 'tpt' })
export class Asset extends MaybeShared {}

@Entity()
export class Image extends Asset {
  @Property({ type: 'integer', nullable: true }) width?: number;
}

export const SHARED_ROWS = [Category, Template, Asset];

const TABLES =
  'category product note template asset image category_related category_featured product_tags'.split(' ');

/** Each table has a row that is named after its tenant, or `shared`. Each has a deleted category too. */
const SEED = `
  insert into category (id, tenant_id) values
    ('acme', 'acme'), ('globex', 'globex'), ('initech', 'initech'), ('shared', null);
  insert into note (id, category_id) select id, id from category;
  insert into template (id, tenant_id, kind) select id, tenant_id, 'letter' from category;
  insert into asset (id, tenant_id) select id, tenant_id from category;
  insert into image (id) select id from asset;
  insert into product (id, tenant_id, category_id) select id, id, id from category where id <> 'shared';
  insert into category_related select id, id from category;
  insert into product_tags (product_id, category_id) select id, id from product;
  insert into category (id, tenant_id, deleted_at) select id || ' deleted', tenant_id, now() from category;`;

export const POLICIES: [string, Configure | undefined][] = [
  ['without policies', undefined],
  ['behind policies', behindPolicies],
];

export const refusal = (code: string) => ({ name: 'GlobalFilterError', code });

export function useShop(tenant: FilterDefinition, configure?: Configure) {
  const model = useModel({
    entities: [Category, Product, Note, Template, Letter, Asset, Image],
    filters: [tenant, softDeleteFilter()],
    seed: SEED,
    configure,
  });
  const everything = () =>
    model.inspect(TABLES.map((table) => `select '${table}' || t::text from ${table} t`).join(' union all '));
  return Object.assign(model, {
    everything,
    softDeletes: () => new SoftDeletes(model.filters),
    /** What the work gave, or the code of its error, and whether any row is different afterwards. */
    async outcomeOf(work: () => Promise<unknown>) {
      const before = await everything();
      const error = await work().then(
        () => undefined,
        (thrown: Error & { code?: string }) =>
          thrown.name === 'GlobalFilterError' ? thrown.code : thrown.message,
      );
      return { error, changed: (await everything()).join() !== before.join() };
    },
  });
}

export type Shop = ReturnType<typeof useShop>;

export const DONE = { error: undefined, changed: true };

/** Without a code, the write finds no row and says nothing. */
export const refused = (error?: string) => ({ error, changed: false });
