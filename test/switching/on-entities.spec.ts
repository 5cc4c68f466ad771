import type { EntityManager } from '@mikro-orm/postgresql';
import { Entity, Enum } from '@mikro-orm/decorators/legacy';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useBoot } from '../boot/use-boot.js';
import { drain, idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { kyselyOf } from '../kysely/use-kysely.js';
import { STRATEGIES } from '../models/use-model.js';
import { Line, Maker, Product, Sale, useShop } from './shop.js';

const shop = useShop();
const { asAcme, inspect, sql } = shop;

const LIVE = ['desk', 'pen', 'sofa'];
const ALL = ['deleted', ...LIVE];
const LINES = ['toDeleted', 'toForeign', 'toPen'];
const withDeletedProducts = <T>(work: () => Promise<T>) =>
  shop.filters.run({ disable: ['softDelete'], on: [Product] }, work);
const both = async (em: EntityManager, options = {}) => [
  ids(await em.findAll(Product, options)),
  ids(await em.findAll(Line, options)),
];

describe('a block that switches a filter on one entity', () => {
  type Read = (em: EntityManager, entity: typeof TenantRow, table: string) => Promise<any[]>;

  it.each<[string, Read]>([
    ['find', (em, entity) => em.findAll(entity)],
    ['a builder', (em, entity) => em.qb(entity).getResultList()],
    ['a stream', (em, entity) => drain(em.stream(entity))],
    ['the cache', (em, entity) => em.findAll(entity, { cache: 60_000 })],
    ['Kysely', (em, _, table) => kyselyOf(em).selectFrom(table).select('id').execute()],
  ])('changes what %s gives for it, and for no other', (_, read) =>
    asAcme(async (em) => {
      const look = async () => [ids(await read(em, Product, 'product')), ids(await read(em, Line, 'line'))];
      expect(await look()).toEqual([LIVE, LINES]);
      expect(await withDeletedProducts(look)).toEqual([ALL, LINES]);
      expect(await look()).toEqual([LIVE, LINES]);
    }),
  );

  it.each(STRATEGIES)('holds for relations under %s, and leaves nothing behind', (strategy) =>
    asAcme(async (em) => {
      const look = async () => {
        const sale = await em.findOneOrFail(Sale, 'sale', { populate: ['lines.current.maker'], strategy });
        const { current } = sale.lines.find(({ id }) => id === 'toDeleted')!;
        return [
          itemIds(sale.lines),
          idOf(current),
          current?.maker,
          idOf(await em.findOne(Product, 'deleted')),
        ];
      };
      for (let round = 0; round < 2; round++) {
        expect(await withDeletedProducts(look)).toEqual([LINES, 'deleted', null, 'deleted']);
        expect(await look()).toEqual([LINES, null, undefined, null]);
      }
      sql.length = 0;
      await em.flush();
      expect(sql).toEqual([]);
    }),
  );

  it.each<[string, (em: EntityManager, entity: typeof TenantRow, table: string) => Promise<unknown>]>([
    ['nativeUpdate', (em, entity) => em.nativeUpdate(entity, {}, { name: 'x' })],
    ['Kysely', (em, _, table) => kyselyOf(em).updateTable(table).set({ name: 'x' }).execute()],
  ])('holds for a write by %s', async (_, write) => {
    await asAcme((em) =>
      withDeletedProducts(async () => [await write(em, Product, 'product'), await write(em, Line, 'line')]),
    );
    expect(await inspect(`select id from product where name = 'x'`)).toEqual(ALL);
    expect(await inspect(`select id from line where name = 'x'`)).toEqual(LINES);
  });

  it('holds for an upsert, and destroys nothing on a delete', async () => {
    await asAcme((em) =>
      withDeletedProducts(async () => {
        await em.upsert(Product, { id: 'deleted', name: 'x', price: 1 });
        await expect(em.upsert(Maker, { id: 'closed', name: 'x' })).rejects.toMatchObject({
          code: 'CONFLICT',
        });
        await em.nativeDelete(Product, ['desk', 'deleted']);
      }),
    );
    expect(await inspect(`select name from product where deleted_at is not null`)).toEqual(['DESK', 'x']);
  });

  it('yields to an inner block, a later switch and the query', () =>
    asAcme((em) =>
      withDeletedProducts(async () => {
        const { filters } = shop;
        const inner = (options: Parameters<typeof filters.run>[0]) => filters.run(options, () => both(em));
        expect(await inner({ enable: ['softDelete'] })).toEqual([LIVE, LINES]);
        expect(await inner({ disable: ['softDelete'], on: [Line] })).toEqual([ALL, ['struck', ...LINES]]);
        expect(await inner({ enable: ['cheap'], params: { cheap: { max: 6 } }, on: [Product] })).toEqual([
          ['deleted', 'pen'],
          LINES,
        ]);
        expect(await inner({ enable: ['softDelete'], on: [] })).toEqual([ALL, LINES]);
        expect(await both(em, { filters: ['softDelete'] })).toEqual([LIVE, LINES]);
        filters.enable('softDelete');
        expect(await both(em)).toEqual([LIVE, LINES]);
      }),
    ));

  it('is known to explain', () =>
    asAcme(() =>
      withDeletedProducts(() => {
        const state = (entity: typeof TenantRow) =>
          shop.filters.explain(entity).filters.find(({ name }) => name === 'softDelete');
        expect(state(Product)).toMatchObject({ enabled: false, decidedBy: 'block' });
        expect(state(Line)).toMatchObject({ enabled: true, decidedBy: 'definition' });
        return Promise.resolve();
      }),
    ));

  it('travels in a captured scope, and in a bound function', async () => {
    const look = () => both(shop.orm.em);
    const [captured, bound] = await asAcme(() =>
      withDeletedProducts(() => Promise.resolve([shop.filters.capture(), shop.filters.bind(look)] as const)),
    );
    expect(await shop.filters.resume(JSON.parse(JSON.stringify(captured)), look)).toEqual([ALL, LINES]);
    expect(await bound()).toEqual([ALL, LINES]);
    const entities = { [Object.keys(captured.entities!)[0]]: { tenant: false } };
    await expect(shop.filters.resume({ ...captured, entities }, look)).rejects.toMatchObject({
      code: 'INVALID_SCOPE',
    });
  });

  it.each<[string, object]>([
    ['turning a protected filter off', { disable: ['tenant'], on: [Product] }],
    ['turning a tenant filter on', { enable: ['tenant'], on: [Product] }],
    ['setting a tenant', { params: { tenant: { tenantId: 'globex' } }, on: [Product] }],
    ['an entity without a list', { disable: ['softDelete'], on: Product }],
    ['null', { disable: ['softDelete'], on: null }],
    ['a hole', { disable: ['softDelete'], on: [undefined] }],
    ['another class', { disable: ['softDelete'], on: [Date] }],
  ])('refuses %s', async (_, options) => {
    await expect(shop.filters.run(options, () => 'ran')).rejects.toMatchObject({ code: 'INVALID_PARAMETER' });
  });
});

describe('`on` with a hierarchy', () => {
  const { boot } = useBoot();

  @Entity({ discriminatorColumn: 'kind' })
  class Animal extends TenantRow {
    @Enum({ type: 'string', items: ['animal', 'dog'] }) kind!: string;
  }
  @Entity()
  class Dog extends Animal {}

  it('takes the root, and refuses a subtype', async () => {
    const seed = `insert into animal (id, tenant_id, kind, deleted_at) values ('rex', 'acme', 'dog', now())`;
    const { em, filters } = await boot([Animal, Dog], [tenantFilter(), softDeleteFilter()], seed);
    const dogs = (on: (typeof Animal)[]) =>
      filters.runAsTenant('acme', () => filters.run({ disable: ['softDelete'], on }, () => em.count(Dog)));
    expect([await dogs([Animal]), await dogs([])]).toEqual([1, 0]);
    await expect(dogs([Dog])).rejects.toThrow('is a subtype. Name Animal');
  });
});
