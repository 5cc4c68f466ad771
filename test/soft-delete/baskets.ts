import { Cascade, Collection, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { useTrash } from './use-trash.js';

export const LONG_AGO = new Date('2020-01-01T00:00:00Z');

@Entity()
export class Clerk extends TenantRow {}

@Entity({ abstract: true })
abstract class Audited extends TenantRow {
  @Property({ type: 'text', nullable: true }) deletedBy?: string | null;
  @ManyToOne(() => Clerk, { nullable: true }) remover?: Clerk | null;
  @Property({ type: 'datetime', onUpdate: () => new Date(), defaultRaw: `'${LONG_AGO.toISOString()}'` })
  updatedAt!: Opt<Date>;
}

@Entity()
export class Basket extends Audited {
  @OneToMany(() => Line, 'basket', { cascade: [Cascade.ALL], orphanRemoval: true }) lines =
    new Collection<Line>(this);
}

@Entity()
export class Line extends Audited {
  @ManyToOne(() => Basket) basket!: Rel<Basket>;
}

/** Has no stamps. */
@Entity()
export class Wrapping extends TenantRow {
  @ManyToOne(() => Line, { deleteRule: 'cascade' }) line!: Line;
}

@Entity()
export class Receipt extends TenantRow {
  @ManyToOne(() => Line, { deleteRule: 'restrict' }) line!: Line;
}

const BASKETS = `(values ('a', 'acme'), ('b', 'acme'), ('g', 'globex')) as seed (id, tenant)`;
const seed = `
  insert into clerk (id, tenant_id) values ('kim', 'acme'), ('lee', 'acme'), ('gus', 'globex');
  insert into basket (id, tenant_id) select id, tenant from ${BASKETS};
  insert into line (id, tenant_id, basket_id) select id || '.line', tenant, id from ${BASKETS};
  insert into wrapping (id, tenant_id, line_id) select id || '.wrapping', tenant, id || '.line' from ${BASKETS};`;

const TABLES = ['basket', 'line', 'wrapping', 'receipt'];
export const FAMILY = ['a', 'a.line', 'a.wrapping'];

export const POLICIES = [
  ['without policies', undefined],
  ['behind policies', behindPolicies],
] as const;

export type Work = (em: EntityManager) => Promise<unknown>;
export const kysely = (em: EntityManager) => em.getKysely<any>();

/** Each deletes the basket `a`, and aims at globex's `g` too where it can. */
export const DELETES: [string, Work][] = [
  ['em.remove', async (em) => em.remove(await em.findOneOrFail(Basket, 'a')).flush()],
  [
    'em.remove with loaded children',
    async (em) => em.remove(await em.findOneOrFail(Basket, 'a', { populate: ['lines'] })).flush(),
  ],
  ['em.remove of a reference', (em) => em.remove(em.getReference(Basket, 'a')).flush()],
  ['nativeDelete', (em) => em.nativeDelete(Basket, { id: ['a', 'g'] })],
  [
    'a builder',
    (em) =>
      em
        .qb(Basket)
        .delete({ id: ['a', 'g'] })
        .execute(),
  ],
  ['Kysely', (em) => kysely(em).deleteFrom('basket').where('id', 'in', ['a', 'g']).execute()],
];

/** The baskets `a` and `b` of acme and `g` of globex, each with a line and its wrapping, such as `a.line`. */
export function useBaskets(
  options: Parameters<typeof softDeleteFilter>[0],
  model: Partial<Parameters<typeof useTrash>[0]> = {},
) {
  const tools = useTrash({
    ...model,
    entities: [Clerk, Basket, Line, Wrapping, Receipt, ...(model.entities ?? [])],
    filters: [tenantFilter(), softDeleteFilter(options)],
    seed: seed + (model.seed ?? ''),
  });
  return {
    ...tools,
    deleted: () => tools.deletedIn(...TABLES),
    remaining: () => tools.idsIn(...TABLES),
    everything: () => tools.dump(...TABLES),
  };
}
