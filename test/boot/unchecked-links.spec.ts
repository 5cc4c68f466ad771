import { p } from '@mikro-orm/core';
import { Entity, ManyToOne } from '@mikro-orm/decorators/legacy';
import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { entities as limits, Project, Region } from '../docs/limits-model.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { useHazardLog } from '../owners/support.js';
import { entity, filters as listed, owned } from '../transparency/support.js';

const logged = useHazardLog();
const places = () => logged.map((line) => /^Hazard at (\S+):/.exec(line)?.[1]);

async function boot(config: Options, filters = listed) {
  const orm = new MikroORM({ dbName: 'unused', ...config });
  attachGlobalFilters(orm, { filters, strict: true });
  await orm.close();
}

describe.each([
  ['a tenant', owned(), ['Order.origin.shop', 'Order.stops.shop', 'Order.shop']],
  ['no tenant', { id: p.integer().primary() }, []],
])('relations to an entity with %s', (_, properties, expected) => {
  const Shop = entity('Shop', properties);
  const Place = entity('Place', { shop: () => p.manyToOne(Shop) }, { embeddable: true });
  const Order = entity('Order', {
    ...owned(),
    origin: () => p.embedded(Place).object(),
    stops: () => p.embedded(Place).array(),
    inline: () => p.embedded(Place),
    shop: () => p.manyToOne(Shop).default(1),
    plain: () => p.manyToOne(Shop).nullable().default(null),
  });

  it(`are logged ${expected.length} times, for JSON and for defaults, and boot under \`strict\``, async () => {
    await boot({ entities: [Shop, Place, Order] });

    expect(places().sort()).toEqual([...expected].sort());
  });
});

it("logs a relation that MikroORM stores in another subtype's column", async () => {
  @Entity({ discriminatorColumn: 'kind' })
  class Pin extends TenantRow {}

  @Entity()
  class ProjectPin extends Pin {
    @ManyToOne(() => Project, { nullable: true, fieldNames: ['project_id'] }) target?: Project;
  }

  @Entity()
  class RegionPin extends Pin {
    @ManyToOne(() => Region, { nullable: true, fieldNames: ['region_id'] }) target?: Region;
  }

  await boot({ entities: [...limits, Pin, RegionPin, ProjectPin] }, [tenantFilter(), softDeleteFilter()]);

  expect(places().filter((place) => place?.includes('Pin'))).toEqual(['RegionPin.target']);
});

it('logs that flushes have no transaction', async () => {
  await boot({ entities: [entity('Shop', owned())], implicitTransactions: false });

  expect(places()).toEqual(['`implicitTransactions`']);
});
