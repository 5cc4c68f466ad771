import { p } from '@mikro-orm/core';
import { STRATEGIES } from '../isolation/path.js';
import { useWrites } from '../writes/use-writes.js';
import { deletable, entity, filters, idsOf, owned } from './support.js';

const open = { filters: { open: { name: 'open', cond: { open: true }, default: true } } };
const City = entity('City', { id: p.integer().primary(), open: p.boolean() }, open);
const Shop = entity('Shop', { ...deletable(), open: p.boolean(), city: () => p.manyToOne(City) }, open);
const Till = entity('Till', { ...owned(), sales: () => p.oneToMany(Sale).mappedBy('till') });
const Sale = entity('Sale', { ...owned(), shop: () => p.manyToOne(Shop), till: () => p.manyToOne(Till) });

// A sale has the id of its shop.
const [OPEN, CLOSED, DELETED, DELETED_AND_CLOSED, FOREIGN, FOREIGN_AND_CLOSED, IN_CLOSED_CITY] = [
  1, 2, 3, 4, 5, 6, 7,
];
const seed = `
  insert into city values (1, true), (2, false);
  insert into shop (id, tenant_id, open, deleted_at, city_id) values
    (${OPEN}, 'acme', true, null, 1), (${CLOSED}, 'acme', false, null, 1),
    (${DELETED}, 'acme', true, now(), 1), (${DELETED_AND_CLOSED}, 'acme', false, now(), 1),
    (${FOREIGN}, 'globex', true, null, 1), (${FOREIGN_AND_CLOSED}, 'globex', false, null, 1),
    (${IN_CLOSED_CITY}, 'acme', true, null, 2);
  insert into till values (1, 'acme'), (2, 'acme');
  insert into sale (id, tenant_id, shop_id, till_id) select id, 'acme', id, case when id = ${CLOSED} then 2 else 1 end from shop;
  insert into sale (id, tenant_id, shop_id, till_id) values (99, 'globex', ${FOREIGN}, 1)`;

const entities = [City, Shop, Till, Sale];
const app = useWrites({ entities, filters, seed });
const plain = useWrites({ entities, seed });

const reads: Record<string, (em: any) => Promise<unknown>> = {
  find: async (em) => idsOf(await em.findAll(Sale)),
  count: (em) => em.count(Sale),
  findOne: async (em) => [(await em.findOne(Sale, OPEN))?.id, await em.findOne(Sale, CLOSED)],
  page: async (em) =>
    idsOf(
      await em.findAll(Sale, { populate: ['till.sales'], strategy: 'joined', limit: 2, orderBy: { id: 1 } }),
    ),
  order: async (em) => idsOf(await em.findAll(Sale, { orderBy: { shop: { open: 'asc' } } })),
  switchedOff: async (em) => idsOf(await em.findAll(Sale, { filters: { open: false } })),
  ...Object.fromEntries(
    STRATEGIES.flatMap((strategy) => [
      [
        `populate, ${strategy}`,
        async (em: any) => idsOf(await em.findAll(Sale, { populate: ['shop.city'], strategy })),
      ],
      [
        `below a collection, ${strategy}`,
        async (em: any) =>
          (await em.findAll(Till, { populate: ['sales.shop.city'], strategy, orderBy: { id: 1 } })).map(
            ({ sales }: any) => idsOf(sales),
          ),
      ],
    ]),
  ),
};

describe("one of MikroORM's own filters on the target of a required relation", () => {
  it.each(Object.keys(reads))('hides the owner as it does alone: %s', async (name) => {
    for (const one of [app, plain]) {
      await one.sql(
        `delete from sale where id in (${DELETED}, ${DELETED_AND_CLOSED}, ${FOREIGN}, ${FOREIGN_AND_CLOSED}, 99)`,
      );
    }

    expect(await app.asAcme(reads[name])).toEqual(await plain.asAcme(reads[name]));
  });

  it.each(STRATEGIES)(
    'still does once the target is deleted, while ours hide no owner (%s)',
    async (strategy) => {
      const sales = await app.asAcme((em) =>
        em.findAll<any, any>(Sale, { populate: ['shop'], strategy, orderBy: { id: 1 } }),
      );

      expect(
        sales.filter(({ id }) => id !== IN_CLOSED_CITY).map(({ id, shop }) => [id, shop?.id ?? null]),
      ).toEqual([
        [OPEN, OPEN],
        [DELETED, null],
        // Whether another tenant's shop is open must not show.
        [FOREIGN, null],
        [FOREIGN_AND_CLOSED, null],
      ]);
    },
  );
});
