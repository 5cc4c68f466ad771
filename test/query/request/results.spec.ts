import { serialize } from '@mikro-orm/core';
import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import { CODE, Product, productQuery, productSummary, useShop } from './support.js';

const { ids, run, refusal } = useShop();
const ALL = [1, 2, 3, 4];

// prettier-ignore
describe('filters', () => {
  it.each<[string, number[]]>([
    ['', ALL], [' stock > 0 , stock<=7 ,', [3, 4]], ['stock>=7', [2, 4]], ['stock<5', [1]], ['stock!>5', [1, 3]],
    ['name==Anvil', [1]], ['name==*ANVIL', [1]], ['name!=Anvil', [2, 3, 4]], ['name!=*anvil', [2, 3, 4]],
    ['name@=nvil', [1, 2]], ['name!@=nvil', [3, 4]], ['name@=*ANV', [1, 2]], ['name!@=*ANV|CAF', [4]],
    ['name_=an', [2]], ['name_=*an', [1, 2]], ['name!_=a', [1, 3]], ['name_-=il', [1]], ['name!_-=*IL', [2, 3, 4]],
    ['stock==0|5', [1, 3]], ['stock!=0|5', [2, 4]], ['(stock|size.width)>=10', [1, 2]],
    ['note==null', [4]], ['note!=null', [1, 2, 3]], ['note!=x', [1, 2, 3]], ['note==null|', [2, 4]],
    ['note==\\null', [3]], ['note==a\\,b\\|c', [1]], ['name@=\\\\', [4]],
    ['stock:between:5|7', [3, 4]], ['price!:between:1|2', [2, 3]], ['name:in:*ANVIL|x', [1]], ['stock:notIn:0', [2, 3, 4]],
    ['note:empty:', [2, 4]], ['note:empty:no', [1, 3]], ['price:null:', [4]], ['labels:empty:', [3, 4]],
    ['labels:containsAny:big|x', [1]], ['labels:contains-all:red|big', [1]], ['labels!:containsAny:big', [2, 3]],
    ['labels==null', [4]], ['name:regex:^a.+\\d{3}%$', [2]], ['name!:regex:*^anv', [3, 4]],
    ['colour==red', [1]], ['rank>9', [2]], ['maker==1', [1, 2]], ['maker.name_=North', [1, 2]],
    ['reviews.stars>=4', [1, 2]], ['reviews:empty:', [3, 4]], ['reviews==3', [2]], ['opinions.title==Poor', [1]],
    ['opinions.glowing', [1]], ['search@=*north|CAF', [1, 2, 3]], ['search!@=North', [3, 4]],
    ['dozens==1', [2]], ['soldOut', [1]], ['soldOut!=true', [2, 3, 4]], ['stock:near:6', [3, 4]], ['onSale', [1, 4]],
  ])('%s', async (filters, expected) => {
    expect(await ids({ filters })).toEqual(expected);
  });

  it.each<[string, number[]]>([
    ['ON_SALE==TRUE', [1, 4]], ['on-sale==1', [1, 4]], ['OnSale==yes', [1, 4]], ['onsale==No', [2, 3]],
    ['status==IN_STOCK', [1, 3]], ['status==InStock', [1, 3]], ['name@=é 東京', [3]], ['name@=*CAFé', [3]],
    ['name@=%', [2]], ['name@=_', [4]], ['name@=\\', [4]], ['name@=?', [4]], ["name@='d\"", [4]], ['name@=b\\c', [4]],
    ['serial==9007199254740993', [1]], ['price==12345678901234567.0000000001', [2]], ['price==12345678901234567', []],
    ['price==15e-1', [1]], ['stock==+5.0', [3]], ['weight<.75', [1]], [`code=={${CODE.toUpperCase()}}`, [1]],
    ['created==2026-03-04', [1, 2]], ['created!=2026-03-04', [3]], ['created<=2026-03-04', [1, 2]],
    ['created>2026-03-04', [3]], ['created<2026-03-04', []], ['created:between:2026-03-04|9999-12-31', [1, 2, 3]],
    ['created==2026-03-05T01:30+02:00', [2]], ['created==2026-03-05T01:30:00 02:00', [2]],
    ['created==2026-03-04 23:30', [2]], ['created==2026-03-04T23:30:00.0000000Z', [2]],
    ['released==2026-3-5', [2]], ['opens==9:30', [1]],
  ])('as typed: %s', async (filters, expected) => {
    expect(await ids({ filters })).toEqual(expected);
  });
});

it('reads dates in the configured zone, also where its clocks change', async () => {
  const berlin = defineQuery(Product, { fields: { createdAt: true }, timeZone: 'Europe/Berlin' });
  expect(await ids({ filters: 'createdAt==2026-03-05' }, berlin)).toEqual([2, 3]);
  expect(await ids({ filters: 'createdAt==2026-03-05T00:30' }, berlin)).toEqual([2]);
  for (const time of ['2026-03-29T02:30', '2026-10-25T02:30']) {
    expect((await refusal({ filters: `createdAt>${time}` }, berlin)).message).toContain('Add an offset');
  }
});

const is = (field: string, op: string, value?: unknown) => ({ field, op, value });

describe('the JSON tree', () => {
  it.each<[object, number[]]>([
    [{ field: 'name', value: 'Anvil' }, [1]],
    [{ Field: 'name', OP: 'NOT_CONTAINS', value: 'ANV', ignore_case: true }, [3, 4]],
    [{ or: [is('stock', 'eq', 0), { and: [is('onSale', 'eq', false), is('stock', 'lt', 6)] }] }, [1, 3]],
    [is('price', 'ne', 10), [1, 2]],
    [{ not: is('price', 'eq', 10) }, [1, 2, 4]],
    [is('price', 'in', [1.5, null]), [1, 4]],
    [is('stock', 'in', []), []],
    [is('note', 'notNull'), [1, 2, 3]],
    [{ or: [] }, []],
    [{ field: 'stock', op: 'lt', otherField: 'size.width' }, [1, 2]],
    [{ any: 'reviews' }, [1, 2]],
    [{ all: 'reviews', where: is('stars', 'gte', 4) }, [2, 3, 4]],
    [{ none: 'opinions', where: is('glowing', 'eq', true) }, [2, 3, 4]],
    [{ any: 'opinions', where: { and: [is('stars', 'eq', 5), is('title', 'eq', 'Poor')] } }, []],
  ])('%j', async (where, expected) => {
    expect(await ids(where)).toEqual(expected);
    expect(await ids({ where: JSON.stringify(where) })).toEqual(expected);
  });
});

// prettier-ignore
it.each<[object | string, number[]]>([
  ['priceFrom=5', [2, 3]], ['price_from=&q=&filters=&where=&sorts=&page=&lang=fr', ALL], ['q=NORTH', [1, 2]],
  ['q=null', [3]], ['status=draft&status=in-stock', ALL], ['status[]=DRAFT', [2, 4]], ['unmade=no&q=100%', [2]],
  [{ priceFrom: 5, q: undefined, status: [], createdTo: null }, [2, 3]], ['createdTo=2026-03-04', [1, 2]],
  [{ createdTo: new Date('2026-03-04T00:00Z') }, [1]], ['filters=stock>0&filters=stock<7', [3]],
  ['sorts=-stock', [2, 4, 3, 1]], ['sorts=On_Sale,-id', [3, 2, 4, 1]], ['sorts=+status&sorts=-stock', [2, 4, 3, 1]],
  ['sorts=scarcity', [2, 4, 3, 1]], ['sorts=-rank&filters=rank>0', [2, 1]], ['page=2&page=2&PageSize=3', [4]],
])('parameters %j', async (input, expected) => {
  expect(await ids(input)).toEqual(expected);
});

it('selects and includes what is listed', async () => {
  const first = async (input: string) => (await run((em) => productQuery.parse(input).page(em))).items[0];
  expect(serialize(await first('select=NAME'))).toEqual({ id: 1, name: 'Anvil' });
  expect((await first('include=maker')).maker?.getEntity().name).toBe('Northern');
  expect((await first('include=reviews&filters=id==2')).reviews.getIdentifiers()).toEqual([3]);
});

it('pages by cursor', async () => {
  const query = defineQuery(Product, { fields: { status: true }, paging: 'cursor', defaultPageSize: 3 });
  const read = (cursor?: string | null) =>
    run((em) => query.parse({ sorts: 'status', cursor }).cursorPage(em));
  const first = await read();
  const second = await read(first.nextCursor);
  expect([first, second].map(({ items }) => items.map(({ id }) => id))).toEqual([[2, 4, 1], [3]]);
  await expect(read('nonsense')).rejects.toMatchObject({ code: 'INVALID_QUERY', parameter: 'cursor' });
});

it.each<[object | string, object[]]>([
  ['', [{ count: 4 }]],
  [
    'groupBy=STATUS&aggregates=count,max(stock)&sorts=-max_stock',
    [
      { status: 'draft', count: 2, maxStock: 12 },
      { status: 'in_stock', count: 2, maxStock: 5 },
    ],
  ],
  ['groupBy=status&aggregates=min(stock)&having=minStock>0', [{ status: 'draft', minStock: 7 }]],
  [{ groupBy: 'maker.name', having: is('maker.name', 'notNull') }, [{ 'maker.name': 'Northern', count: 2 }]],
  ['groupBy=maker.name&having=maker.name==null', [{ 'maker.name': null, count: 2 }]],
  [
    'filters=reviews.stars>0&aggregates=count(*),countDistinct(status)',
    [{ count: 2, countDistinctStatus: 2 }],
  ],
  [
    'groupBy=status&aggregates=max(created)&having=maxCreated==2026-03-05',
    [{ status: 'in_stock', maxCreated: new Date('2026-03-05') }],
  ],
])('summarises %j', async (input, expected) => {
  expect((await run((em) => productSummary.parse(input).summarize(em))).items).toEqual(expected);
});

describe('isolation', () => {
  it.each<[object, number[], number[]]>([
    [{ filters: 'name==Anvil' }, [1], [6]],
    [{ or: [is('id', 'gt', 0), { not: is('id', 'gt', 0) }] }, ALL, [6]],
    [{ not: { or: [] } }, ALL, [6]],
    [{ filters: 'maker.name==Hidden|Northern' }, [1, 2], [6]],
    [{ not: is('maker.name', 'eq', 'Hidden') }, ALL, []],
    [{ filters: 'maker==1|2|3' }, [1, 2], [6]],
    [{ filters: 'opinions.title==Hidden|Great' }, [1], []],
    [{ none: 'reviews', where: is('stars', 'eq', 1) }, ALL, [6]],
    [{ sorts: 'maker.name' }, ALL, [6]],
  ])('%j', async (input, acme, globex) => {
    expect(await ids(input)).toEqual(acme);
    expect(await ids(input, productQuery, 'globex')).toEqual(globex);
  });
});
