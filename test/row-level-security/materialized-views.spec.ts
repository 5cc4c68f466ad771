import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from '../models/seeds.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';

describe('a materialized view behind policies', () => {
  @Entity()
  class Sale extends TenantRow {}
  @Entity({
    view: { materialized: true },
    expression: 'select tenant_id, count(*)::int as total from sale group by 1',
  })
  @GlobalFilter('tenant')
  class SaleTotal {
    @PrimaryKey({ type: 'string' }) tenantId!: string;
    @Property({ type: 'integer' }) total!: number;
  }
  it.each(['across tenants', 'as one tenant', 'with no tenant'])(
    "keeps every tenant's rows in a refresh %s",
    async (scope) => {
      const definitions = [tenantFilter(), softDeleteFilter()];
      const database = await createDatabase();
      const admin = new pg.Client(database.clientUrl);
      await admin.connect();
      const clientUrl = await asRestrictedOwner(database.clientUrl);
      const orm = await MikroORM.init(
        withRowLevelSecurity({ clientUrl, entities: [Sale, SaleTotal] }, definitions),
      );
      try {
        await orm.schema.create();
        await admin.query(oneOfEach('sale'));
        const filters = attachGlobalFilters(orm, { filters: definitions, onBypass: () => undefined });
        const refresh = () => orm.em.fork().refreshMaterializedView(SaleTotal);
        await (scope === 'across tenants'
          ? filters.runAcrossTenants('totals', refresh)
          : scope === 'as one tenant'
            ? filters.runAsTenant('acme', refresh)
            : refresh());
        const seen = await filters.runAsTenant('globex', () => orm.em.fork().findAll(SaleTotal));
        expect(seen.map(({ tenantId }) => tenantId)).toEqual(['globex']);
      } finally {
        await admin.end();
        await orm.close();
        await database.drop();
      }
    },
  );
});
