import { EntityManager } from '@mikro-orm/postgresql';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, fromClaim, GlobalFilter, GlobalFilters, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Task } from './readme/task.entity.js';

declare function subsidiariesOf(id: unknown): Promise<string[]>;
declare function regionsOf(user: unknown): Promise<string[]>;

@Entity()
@GlobalFilter('tenant', { sharedRows: true })
export class Category {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', nullable: true }) tenantId?: string | null;
}

@Entity()
@GlobalFilter('softDelete')
export class Product {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Entity()
export class OrderLine {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Product, { filters: { softDelete: false } }) product!: Product;
}

export const parents = [
  tenantFilter({ resolve: fromClaim('org'), alsoReads: (tenantId) => subsidiariesOf(tenantId) }),
];

export const levels = [
  tenantFilter({ resolve: fromClaim('org') }),
  tenantFilter({ name: 'workspace', property: 'workspaceId', within: 'tenant', resolve: fromClaim('ws') }),
];

export const own = [
  defineFilter({ name: 'member', where: { seats: { $some: {} } }, under: ['softDelete'] }),
  defineFilter({
    name: 'regions',
    params: { regions: async ({ request }) => regionsOf(request?.user) },
    where: ({ regions }) => ({ region: { $in: regions } }),
  }),
];

export async function blocks(em: EntityManager, filters: GlobalFilters): Promise<void> {
  await filters.runAsTenants(['acme', 'globex'], () => em.findAll(Task));

  await filters.runAsTenant('acme', () =>
    filters.runAsTenant('design', () => em.findAll(Task), { filter: 'workspace' }),
  );

  await filters.moveToTenant(Task, { id: 7 }, { from: 'acme', to: 'globex', reason: 'filed wrongly' });

  await filters.run({ disable: ['softDelete'], on: [Product] }, () => em.findAll(Product));
}
