import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { POLICIES } from './baskets.js';
import { useTrash } from './use-trash.js';

@Entity()
class Basket extends TenantRow {}

@Entity()
@GlobalFilter('tenant', 'archive')
class Line {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) archivedAt?: Date | null;
  @ManyToOne(() => Basket, { deleteRule: 'cascade' }) basket!: Basket;
}

@Entity()
@GlobalFilter('archive')
class Coupon extends TenantRow {
  @Property({ type: 'datetime', nullable: true }) archivedAt?: Date | null;
  @ManyToOne(() => Basket, { deleteRule: 'cascade' }) basket!: Basket;
}

const SEED = `(values ('a', 'acme'), ('g', 'globex')) as seed (id, tenant)`;

describe.each(POLICIES)('two soft-delete filters, %s', (_policies, configure) => {
  const { asAcme, inspect, trash, idsIn } = useTrash({
    entities: [Basket, Line, Coupon],
    configure,
    filters: [
      tenantFilter(),
      softDeleteFilter(),
      softDeleteFilter({ name: 'archive', property: 'archivedAt' }),
    ],
    seed: `
      insert into basket (id, tenant_id) select id, tenant from ${SEED};
      insert into line (id, tenant_id, basket_id) select id || '.line', tenant, id from ${SEED};
      insert into coupon (id, tenant_id, basket_id) select id || '.coupon', tenant, id from ${SEED};`,
  });
  const marks = () =>
    inspect(`
      select id from basket where deleted_at is not null union all
      select id from line where archived_at is not null union all
      select id || ' deleted' from coupon where deleted_at is not null union all
      select id || ' archived' from coupon where archived_at is not null`);
  const BOTH = ['a.coupon archived', 'a.coupon deleted'];

  it('a delete and a restore cascade from one to the other', async () => {
    await asAcme((em) => em.nativeDelete(Basket, {}));
    expect(await marks()).toEqual(['a', ...BOTH, 'a.line']);
    expect(await asAcme((em) => trash().restore(Basket, {}, { em }))).toBe(1);
    expect(await marks()).toEqual([]);
  });

  it('a restore leaves a line that was deleted before', async () => {
    await asAcme(async (em) => {
      await em.nativeDelete(Line, {});
      await em.nativeDelete(Basket, {});
      await trash().restore(Basket, {}, { em });
    });
    expect(await marks()).toEqual(['a.line']);
  });

  it('a purge takes deleted lines, and no live one', async () => {
    const purge = () => asAcme((em) => trash().purge(Basket, {}, { em }));
    await asAcme((em) => em.nativeDelete(Basket, {}));
    await asAcme((em) => trash().restore(Line, {}, { em }));
    await expect(purge()).rejects.toMatchObject({ code: 'CONFLICT' });
    await asAcme((em) => em.nativeDelete(Line, {}));
    expect(await purge()).toBe(1);
    expect(await idsIn('basket', 'line', 'coupon')).toEqual(['g', 'g.coupon', 'g.line']);
  });

  it('an entity under both gets both marks, and counts once', async () => {
    await asAcme(async (em) => {
      expect(await em.nativeDelete(Coupon, {})).toBe(1);
      expect(await marks()).toEqual(BOTH);
      expect(await trash().restore(Coupon, {}, { em })).toBe(1);
      expect(await marks()).toEqual([]);
      await em.remove(await em.findOneOrFail(Coupon, 'a.coupon')).flush();
      expect(await marks()).toEqual(BOTH);
      expect(await trash().purge(Coupon, {}, { em })).toBe(1);
    });
    expect(await idsIn('coupon')).toEqual(['g.coupon']);
  });
});
