import { p } from '@mikro-orm/core';
import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { entities as limits, Pin, ProjectPin, RegionPin } from '../docs/limits-model.js';
import { useHazardLog } from '../owners/support.js';
import { deletable, entity, filters as listed, owned } from '../transparency/support.js';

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
  await boot({ entities: [...limits, Pin, RegionPin, ProjectPin] }, [tenantFilter(), softDeleteFilter()]);

  expect(places().filter((place) => place?.includes('Pin'))).toEqual(['RegionPin.target']);
});

describe('no relation is logged', () => {
  const Shop = entity('Shop', owned());
  const shop = () => p.manyToOne(Shop).nullable();

  it.each([{}, { view: true }])('of an entity that is only read (%o)', async (options) => {
    const Place = entity('Place', { shop }, { embeddable: true });
    const properties = { ...('view' in options && owned()), place: () => p.embedded(Place).object() };
    await boot({
      entities: [Shop, Place, entity('Report', properties, { ...options, expression: 'select 1' })],
    });

    expect(places()).toEqual([]);
  });

  it('whose default is a null with a type', async () => {
    const Order = entity('Order', { ...owned(), shop: () => shop().defaultRaw('NULL::integer') });
    await boot({ entities: [Shop, Order] });

    expect(places()).toEqual([]);
  });

  it('that is not stored', async () => {
    const Pin = entity('Pin', { ...owned(), kind: p.text() }, { discriminatorColumn: 'kind' });
    const Loose = entity('Loose', { shop: () => shop().persist(false).fieldName('other') }, { extends: Pin });
    await boot({ entities: [Shop, Pin, Loose, entity('Stored', { shop }, { extends: Pin })] });

    expect(places()).toEqual([]);
  });

  it('that holds the tenant, since no write leaves it to its default', async () => {
    const Firm = entity('Firm', { tenant: p.integer().primary() });
    const Order = entity('Order', { id: p.integer().primary(), tenant: () => p.manyToOne(Firm).default(1) });
    await boot({ entities: [Firm, Order] }, [tenantFilter({ property: 'tenant', entities: [Firm, Order] })]);

    expect(places()).toEqual([]);
  });
});

it('logs that flushes have no transaction', async () => {
  await boot({ entities: [entity('Shop', owned())], implicitTransactions: false });

  expect(places()).toEqual(['`implicitTransactions`']);
});

it.each([
  ['has no tenant', { id: p.integer().primary() }, 'cascade', ['Order.shop']],
  ['has no tenant, by a key that restricts', { id: p.integer().primary() }, 'restrict', []],
  ['has a tenant', owned(), 'cascade', []],
  ['is soft-deletable', { id: p.integer().primary(), deletedAt: p.datetime().nullable() }, 'cascade', []],
] as const)(
  "logs a cascade only where any tenant's delete sets it off: the parent %s",
  async (_, parent, rule, expected) => {
    const Shop = entity('Shop', parent);
    const Order = entity('Order', { ...owned(), shop: () => p.manyToOne(Shop).deleteRule(rule) });
    await boot({ entities: [Shop, Order] });

    expect(places()).toEqual(expected);
  },
);

describe("the database's cascades to soft-deletable rows", () => {
  const childOf = (name: string, parent: any, change = (key: any) => key) =>
    entity(name, { ...deletable(), shop: () => change(p.manyToOne(parent).deleteRule('cascade')) });

  it('are logged once for each parent whose rows a delete destroys, with its keys', async () => {
    const Shop = entity('Shop', owned());
    await boot({ entities: [Shop, childOf('Order', Shop), childOf('Offer', Shop)] });

    expect(logged).toEqual([expect.stringMatching(/^Hazard at Shop: .*Offer\.shop, Order\.shop/)]);
  });

  it('are logged where the schema generator makes them the default', async () => {
    const Shop = entity('Shop', owned());
    const Order = entity('Order', { ...deletable(), shop: () => p.manyToOne(Shop) });
    await boot({ entities: [Shop, Order], schemaGenerator: { defaultDeleteRule: 'cascade' } });

    expect(places()).toEqual(['Shop']);
  });

  it.each([
    [true, []],
    [false, ['Shop']],
  ])(
    'are logged only if a type of parent lacks the mark: the root is abstract %s',
    async (abstract, expected) => {
      const Shop = entity('Shop', { ...owned(), kind: p.text() }, { discriminatorColumn: 'kind', abstract });
      const Stall = entity('Stall', { deletedAt: p.datetime().nullable() }, { extends: Shop });
      const Order = childOf('Order', Shop);
      await boot({ entities: [Shop, Stall, Order] }, [softDeleteFilter({ entities: [Stall, Order] })]);

      expect(places()).toEqual(expected);
    },
  );

  it.each<[string, object, (key: any) => unknown]>([
    ['the parent is soft-deletable', deletable(), (key) => key],
    ['the key restricts', owned(), (key) => key.deleteRule('restrict')],
    ['the key has no constraint', owned(), (key) => key.createForeignKeyConstraint(false)],
  ])('are not logged where %s', async (_, parent, change) => {
    const Shop = entity('Shop', parent);
    await boot({ entities: [Shop, childOf('Order', Shop, change)] });

    expect(places()).toEqual([]);
  });
});
