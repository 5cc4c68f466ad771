import { Entity, ManyToOne } from '@mikro-orm/decorators/legacy';
import { TenantRow } from '../isolation/tenant-row.js';
import { useTrash } from './use-trash.js';

describe.each([undefined, 'app'])('named schemas, with the default schema %s', (schema) => {
  @Entity({ schema: 'billing' })
  class Account extends TenantRow {}

  @Entity()
  class Report extends TenantRow {
    @ManyToOne(() => Account, { deleteRule: 'cascade' }) account!: Account;
  }

  @Entity({ schema: 'audit' })
  class Finding extends TenantRow {
    @ManyToOne(() => Report, { deleteRule: 'cascade' }) report!: Report;
  }

  const tables = ['billing.account', `${schema ?? 'public'}.report`, 'audit.finding'];
  const { asAcme, deletedIn, idsIn, trash } = useTrash({
    entities: [Account, Report, Finding],
    config: { schema },
    seed: `insert into ${tables[0]} (id, tenant_id) values ('account', 'acme');
      insert into ${tables[1]} (id, tenant_id, account_id) values ('report', 'acme', 'account');
      insert into ${tables[2]} (id, tenant_id, report_id) values ('finding', 'acme', 'report');`,
  });

  it('are crossed by a delete, a restore and a purge', () =>
    asAcme(async (em) => {
      const { report } = await em.findOneOrFail(Finding, 'finding', { populate: ['report.account'] });
      await em.remove(report.account).flush();
      expect(await deletedIn(...tables)).toEqual(['account', 'finding', 'report']);
      expect(report.deletedAt).toEqual(expect.any(Date));
      await trash().restore(Account, {}, { em });
      expect(await deletedIn(...tables)).toEqual([]);
      await em.nativeDelete(Report, {});
      await trash().purge(Report, {}, { em });
      expect(await idsIn(...tables)).toEqual(['account']);
    }));
});

describe('wildcard schemas', () => {
  @Entity({ schema: '*' })
  class Shop extends TenantRow {}

  @Entity({ schema: '*' })
  class Till extends TenantRow {
    @ManyToOne(() => Shop, { deleteRule: 'cascade' }) shop!: Shop;
  }

  const schemas = ['north', 'south'];
  const { asAcme, deletedIn, idsIn, trash } = useTrash({
    entities: [Shop, Till],
    schemas,
    seed: schemas
      .map(
        (schema) => `insert into ${schema}.shop (id, tenant_id) values ('shop', 'acme');
          insert into ${schema}.till (id, tenant_id, shop_id) values ('till', 'acme', 'shop');`,
      )
      .join(''),
  });
  const north = { schema: 'north' };

  it.each<[string, Parameters<typeof asAcme>[0]]>([
    ["the entity's", async (em) => em.remove(await em.findOneOrFail(Shop, 'shop', north)).flush()],
    ["the query's", (em) => em.nativeDelete(Shop, {}, north)],
    ["the builder's", (em) => em.qb(Shop).withSchema('north').delete().execute()],
    ["the fork's", (em) => em.fork(north).nativeDelete(Shop, {})],
  ])('keep a cascade in %s schema', async (_source, remove) => {
    await asAcme(remove);
    expect(await deletedIn('north.shop', 'north.till')).toEqual(['shop', 'till']);
    expect(await deletedIn('south.shop', 'south.till')).toEqual([]);
  });

  it("restore and purge in the EntityManager's schema", () =>
    asAcme(async (em) => {
      const [inNorth, inSouth] = schemas.map((schema) => em.fork({ schema }));
      await inNorth.nativeDelete(Shop, {});
      await inSouth.nativeDelete(Shop, {});
      await trash().restore(Shop, {}, { em: inNorth });
      expect(await deletedIn('north.till', 'south.shop')).toEqual(['shop']);
      await trash().purge(Shop, {}, { em: inSouth });
      expect(await idsIn('north.till', 'south.till', 'south.shop')).toEqual(['till']);
    }));
});
