import { p } from '@mikro-orm/core';
import { collect } from '../scope/use-orm.js';
import { useWrites } from '../writes/use-writes.js';
import { deletable, entity, filters, idsOf } from './support.js';

const Shop = entity('Shop', { ...deletable(), sales: () => p.oneToMany(Sale).mappedBy('shop') });
const Sale = entity('Sale', { ...deletable(), shop: () => p.manyToOne(Shop) });
const [DELETED, FOREIGN] = [201, 202];

// With one connection, a query that waits for the stream's cursor fails.
const app = useWrites({
  entities: [Shop, Sale],
  filters,
  config: { pool: { min: 1, max: 1 }, driverOptions: { connectionTimeoutMillis: 2000 } },
  seed: `
    insert into shop (id, tenant_id) values (1, 'acme');
    insert into sale (id, tenant_id, shop_id) select n, 'acme', 1 from generate_series(1, 200) n;
    insert into sale (id, tenant_id, shop_id, deleted_at) values (${DELETED}, 'acme', 1, now()), (${FOREIGN}, 'globex', 1, null)`,
});
const asAcme = (work: (em: any) => unknown): Promise<any> => app.asAcme(work);
const selects = () => app.statements.filter((sql) => sql.startsWith('select')).length;
const everything = (work: () => unknown) => app.filters.run({ disable: ['tenant', 'softDelete'] }, work);
const builder = (em: any) => em.qb(Sale, 's').select('*').leftJoinAndSelect('s.shop', 'shop');

describe.each([
  ['outside', (em: any, work: (em: any) => unknown) => work(em)],
  ['in', (em: any, work: (em: any) => unknown) => em.transactional(work)],
])('a populated stream %s a transaction', (_, run) => {
  it.each([
    ['em.stream', (em: any) => em.stream(Sale, { populate: ['shop'], chunkSize: 10 }), 1],
    ["a builder's stream", (em: any) => builder(em).stream({ chunkSize: 10 }), 2],
  ])('sends no query for a row after a write: %s', async (_, stream, expected) => {
    const rows = await asAcme((outer) =>
      run(outer, async (em) => {
        em.create(Shop, { id: 2 });
        await em.flush();
        app.statements.length = 0;
        return collect(stream(em));
      }),
    );

    expect([rows.length, rows[0].shop.tenantId, selects()]).toEqual([200, 'acme', expected]);
  });

  it('leads to the visible rows of a collection that a wider scope has loaded, and to no others', async () => {
    const seen = await asAcme((outer) =>
      run(outer, async (em) => {
        await everything(() => em.findOne(Shop, 1, { populate: ['sales'] }));
        for await (const sale of builder(em).stream({ chunkSize: 10 })) return idsOf(sale.shop.sales);
      }),
    );

    expect([seen.length, seen.at(-1)]).toEqual([200, 200]);
  });
});

it('checks what it has in memory inside the transaction that a query is given', async () => {
  const seen = await asAcme(async (em) => {
    await everything(() => em.findOne(Shop, 1, { populate: ['sales'] }));
    return em.getConnection().transactional(async (ctx: unknown) => {
      const [sale] = await em.find(Sale, { id: 1 }, { ctx });
      return idsOf(sale.shop.sales);
    });
  });

  expect([seen.length, seen.at(-1)]).toEqual([200, 200]);
});

describe('a collection that `em.map` has filled in part', () => {
  async function mapped(em: any, ids: number[]) {
    const query = em.qb(Shop, 's').select('*').leftJoinAndSelect('s.sales', 'x', { 'x.id': ids });
    const [row] = (await everything(() => query.execute())) as object[];
    return em.map(Shop, row);
  }

  it.each<[string, (em: any, shop: any) => Promise<unknown>]>([
    ['populate', (em, shop) => em.populate(shop, ['sales'])],
    ['find', (em) => em.find(Shop, {}, { populate: ['sales'], strategy: 'select-in' })],
    ['load', (_, shop) => shop.sales.load()],
  ])('loses its hidden rows to %s, and gains none', async (_, read) => {
    for (const given of [[2], [2, DELETED, FOREIGN]]) {
      await asAcme(async (em) => {
        const shop = await mapped(em, given);
        for (let round = 0; round < 2; round++) {
          await read(em, shop);
          expect(idsOf(shop.sales)).toEqual([2]);
        }
      });
    }
  });

  it('is read again with `refresh`', async () => {
    const shop = await asAcme(async (em) => em.populate(await mapped(em, [2]), ['sales'], { refresh: true }));

    expect(shop.sales).toHaveLength(200);
  });
});
