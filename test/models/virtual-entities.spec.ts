import { raw } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { type EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { drain, ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { useModel } from './use-model.js';

@Entity()
class Sale extends TenantRow {}

const ALL_SALES = 'select id, tenant_id, deleted_at from sale';

@GlobalFilter('tenant', 'softDelete')
abstract class Summary {
  @Property({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

@Entity({ expression: ALL_SALES })
class FromText extends Summary {}

@Entity({ expression: () => raw(ALL_SALES) })
class FromRaw extends Summary {}

@Entity({ expression: ALL_SALES, view: true })
class SaleView extends Summary {
  @PrimaryKey({ type: 'string' }) override id!: string;
}

/** Has no filter of its own: the builder brings those of Sale. */
@Entity({ expression: (em: EntityManager) => em.qb(Sale).select('id') })
class FromBuilder {
  @Property({ type: 'string' }) id!: string;
}

/** The view must hold every tenant's rows, although a builder defines it. */
@Entity({
  expression: (em: EntityManager) => em.qb(Sale).select(['id', 'tenantId', 'deletedAt']),
  view: true,
})
class BuiltView extends Summary {
  @PrimaryKey({ type: 'string' }) override id!: string;
}

const shapes: [string, new () => { id: string }][] = [
  ['a virtual entity made of SQL text', FromText],
  ['a virtual entity made of a raw fragment', FromRaw],
  ['a virtual entity made by a builder', FromBuilder],
  ['a view made of SQL text', SaleView],
  ['a view made by a builder', BuiltView],
];

describe.each(shapes)('%s', (_shape, entity) => {
  const model = useModel({ entities: [Sale, entity], seed: oneOfEach('sale') });
  const { as, asAcme } = model;

  it('is filtered in find, for each tenant', async () => {
    expect(ids(await asAcme((em) => em.findAll(entity)))).toEqual(['own']);
    expect(ids(await as('globex', (em) => em.findAll(entity)))).toEqual(['foreign']);
  });

  it('is filtered in count', async () => {
    expect(await asAcme((em) => em.count(entity))).toBe(1);
  });

  it('is filtered in a stream', async () => {
    expect(ids(await asAcme((em) => drain(em.stream(entity))))).toEqual(['own']);
  });

  it('is filtered in the QueryBuilder', async () => {
    expect(
      ids(
        await asAcme((em) =>
          em
            .qb(entity)
            .where({ id: 'own' })
            .orWhere({ id: { $ne: 'own' } })
            .execute(),
        ),
      ),
    ).toEqual(['own']);
  });

  it('follows a switch for one query', async () => {
    expect(ids(await asAcme((em) => em.findAll(entity, { filters: { softDelete: false } })))).toEqual([
      'deleted',
      'own',
    ]);
  });

  it('is refused without a tenant', async () => {
    await expect(model.orm.em.fork().findAll(entity)).rejects.toMatchObject({ code: 'MISSING_TENANT' });
  });
});
