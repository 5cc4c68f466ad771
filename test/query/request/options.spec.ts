import { defineQuery, type QueryDefinition } from 'nestjs-mikro-orm-filters/query';
import { CODE, Product, productQuery, productSummary, useShop } from './support.js';

const { ids, run, refusal } = useShop();
const ALL = [1, 2, 3, 4];

describe('offset', () => {
  it('skips rows, in lists and summaries', async () => {
    expect(await ids('offset=1&pageSize=2')).toEqual([2, 3]);
    expect(await ids('offset=0')).toEqual(ALL);
    expect(await run((em) => productQuery.parse('offset=9').page(em))).toMatchObject({ items: [], total: 4 });
    const { items } = await run((em) => productSummary.parse('groupBy=status&offset=1').summarize(em));
    expect(items).toEqual([{ status: 'in_stock', count: 2 }]);
  });

  it.each(['offset=-1', 'offset=1.5', 'offset=1&page=2', 'offset=1e12'])('refuses %s', async (input) => {
    expect((await refusal(input)).parameter).toBe('offset');
  });

  it('leaves its name to a definition that uses it', async () => {
    const bound = defineQuery(Product, {
      fields: { stock: true },
      parameters: { offset: 'stock' },
      aliases: { skip: 'offset' },
    });
    expect(await ids('offset=5', bound)).toEqual([3]);
    expect(await ids('offset=5&skip=1', bound)).toEqual([]);
    expect(await ids('offset=UTC', defineQuery(Product, { otherParameters: ['Offset'] }))).toEqual(ALL);
  });
});

describe('aliases', () => {
  const query = defineQuery(Product, {
    fields: { id: true, onSale: true },
    aliases: { limit: 'pageSize', sort: 'sorts', filter: 'filters', _page: 'page', dir: 'order', to: 'end' },
  });

  // prettier-ignore
  it.each<[string, number[]]>([
    ['limit=2&sort=-id&filter=id<4', [3, 2]], ['pageSize=2&sorts=-id&page=2', [2, 1]], ['_page=2&LIMIT=3', [4]],
    ['sort=onSale,id&dir=ASC,descending', [3, 2, 4, 1]], ['offset=1&to=3', [2, 3]], ['to=1', [1]],
  ])('%s', async (input, expected) => {
    expect(await ids(input, query)).toEqual(expected);
  });

  // prettier-ignore
  it.each([
    ['limit=101', 'limit'], ['pageSize=1&limit=2', 'limit'], ['sort=x', 'sort'], ['filter=x==1', 'filter'], ['order=asc', 'order'],
    ['sort=id&dir=up', 'dir'], ['sort=id,onSale&dir=asc', 'dir'], ['sort=-id&dir=asc', 'sort'], ['offset=2&to=2', 'to'],
    ['to=101', 'to'], ['to=2&limit=2', 'to'], ['end=2', 'end'],
  ])('refuses %s under the name that was sent', async (input, parameter) => {
    expect((await refusal(input, query)).parameter).toBe(parameter);
  });
});

it('lowers an oversized page', async () => {
  const query = defineQuery(Product, { maxPageSize: 3, clampPageSize: true, aliases: { to: 'end' } });
  expect(await run((em) => query.parse('pageSize=1000').page(em))).toMatchObject({
    pageSize: 3,
    pageCount: 2,
  });
  expect(await ids('to=1000', query)).toEqual([1, 2, 3]);
  await refusal('pageSize=0', query);
});

it('holds a request to the limit on cost, under the name that was sent', async () => {
  const query = defineQuery(Product, {
    fields: { review: 'reviews.name' },
    parameters: { q: { search: ['review'] } },
    aliases: { filter: 'filters' },
    limits: { cost: 3 },
  });
  expect(await ids('q=great+poor', query)).toEqual([1]);
  for (const [parameter, value] of Object.entries({
    q: 'a b c',
    filter: 'review==a,review==b,review==c',
    where: { and: Array(3).fill({ field: 'review', value: 'a' }) },
  })) {
    expect(await refusal({ [parameter]: value }, query)).toMatchObject({
      parameter,
      message: expect.stringContaining('costs more than 3'),
    });
  }
});

describe('ignoreUnknown', () => {
  const fields = { id: true, 'reviews.stars': true } as const;
  const query = defineQuery(Product, { fields, select: ['name'], defaultSort: '-id', ignoreUnknown: true });
  const unknown = { field: 'tenantId', value: 'globex' };
  const two = { field: 'id', value: 2 };

  // prettier-ignore
  it.each<[object | string, number[]]>([
    ['utm_source=x&_=1&filters=x==1,flag,id<3&sorts=stock&select=note', [2, 1]], ['sorts=x,id', ALL],
    ['filters=(x|id)==2', [2]], ['filters=(x==1 or id==2)', [2]], ['filters=(x==1),id==2', [2]],
    [{ or: [unknown, two] }, [2]], [{ and: [{ not: { or: [unknown] } }, two] }, [2]], [{ or: [{ any: 'x' }, two] }, [2]],
    [{ and: [{ none: 'reviews', where: unknown }, { field: 'id', otherField: 'x' }, two] }, [2]],
  ])('reads %j as if the unknown parts were not there', async (input, expected) => {
    expect(await ids(input, query)).toEqual(expected);
  });

  it.each(['filters=id==x', 'filters=id@=1', 'filters=(id==1 and pepper)', 'page=0'])(
    'still refuses %s',
    async (input) => {
      await refusal(input, query);
    },
  );

  it('can hold for parameters alone', async () => {
    const partly = defineQuery(Product, { fields, ignoreUnknown: 'parameters' });
    expect(await ids('utm_source=x', partly)).toEqual(ALL);
    await refusal('filters=x==1', partly);
  });
});

describe('a search box', () => {
  const query = defineQuery(Product, {
    fields: {
      text: ['name', 'maker.name', 'stock'],
      price: true,
      status: true,
      code: true,
      released: true,
      labels: true,
      review: 'reviews.name',
    },
    parameters: {
      q: { search: ['text', 'price', 'status', 'code', 'released', 'labels', 'review'] },
      n: { search: ['price'] },
    },
  });

  // prettier-ignore
  it.each<[string, number[]]>([
    ['anvil', [1, 2]], [' north  ANVIL ', [1, 2]], ['anvil 12', [2]], ['1.50', [1]], ['anvil draft', [2]], ['in stock', [1, 3]],
    ['"in stock" anvil', [1]], ['“anvil 100”', [2]], ['"100 anvil"', []], ['great poor', [1]], [CODE, [1]], ['2026-03-05', [2]],
    ['BIG', [1]], ['cafe\u0301\u3000東京', [3]], ['%', [2]], ['_', [4]], ['d"', [4]], ['hidden', []], ['1e99', []], ['""', ALL],
  ])('finds %j', async (q, expected) => {
    expect(await ids({ q }, query)).toEqual(expected);
  });

  it('finds nothing for a word that fits no field', async () => {
    expect(await ids('n=ten', query)).toEqual([]);
    expect(await ids({ n: 10 }, query)).toEqual([3]);
  });

  it('keeps to the limits', async () => {
    const n = Array.from({ length: 101 }, (_, index) => `w${index}`).join(' ');
    expect((await refusal({ n }, query)).message).toContain('100 conditions');
    expect((await refusal({ n: 'a\0' }, query)).message).toContain('NUL');
  });
});

it('ignores case by default where a field says so', async () => {
  const query = defineQuery(Product, {
    fields: { name: { ignoreCase: true } },
    parameters: { name: 'name', exact: { field: 'name', ignoreCase: false } },
  });
  expect(await ids('filters=name_=ANV', query)).toEqual([1, 2]);
  expect(await ids('name=ANVIL', query)).toEqual([1]);
  expect(await ids({ field: 'name', op: 'ne', value: 'ANVIL' }, query)).toEqual([2, 3, 4]);
  expect(await ids({ field: 'name', value: 'ANVIL', ignoreCase: false }, query)).toEqual([]);
  expect(await ids('exact=ANVIL', query)).toEqual([]);
});

describe('allow', () => {
  const query = defineQuery(Product, { fields: { name: { allow: ['eq', 'startsWith'] }, note: true } });

  it('takes the listed operators and their negations', async () => {
    expect(await ids('filters=name!=x|y,name_=A', query)).toEqual([1]);
  });

  it.each([
    { filters: 'name@=n' },
    { filters: 'name==null' },
    { filters: 'name==x|null' },
    { field: 'name', op: 'lt', value: 'x' },
    { field: 'note', op: 'lt', otherField: 'name' },
  ])('refuses %j', async (input) => {
    expect((await refusal(input, query)).message).toContain("'name'");
  });
});

describe.each([
  ['first', 'price', [4, 1, 3, 2]],
  ['first', '-price', [4, 2, 3, 1]],
  ['last', 'price', [1, 3, 2, 4]],
  ['last', '-price', [2, 3, 1, 4]],
] as const)('nulls %s, sorted by %s', (nulls, sorts, expected) => {
  const fields = { price: { nulls } };

  it('holds in a page and a summary', async () => {
    expect(await ids({ sorts }, defineQuery(Product, { fields }))).toEqual(expected);
    const summary = defineQuery(Product, { fields, summary: { groupBy: ['price'] } }).parse({
      sorts,
      groupBy: 'price',
    });
    const { items } = await run((em) => summary.summarize(em));
    expect(items.findIndex(({ price }) => price === null)).toBe(expected.indexOf(4));
  });

  it('holds along cursors, in both directions', async () => {
    const query = defineQuery(Product, { fields, paging: 'cursor', defaultPageSize: 1 });
    const read = (cursor?: string | null) => run((em) => query.parse({ sorts, cursor }).cursorPage(em));
    const pages = [await read()];
    for (const way of ['nextCursor', 'previousCursor'] as const) {
      for (let step = 0; step < 3; step++) pages.push(await read(pages.at(-1)?.[way]));
    }
    expect(pages.map(({ items }) => items[0].id)).toEqual([...expected, ...expected.toReversed().slice(1)]);
  });
});

// prettier-ignore
it.each<[string, QueryDefinition<Product>]>([
  ['cannot be told from', defineQuery(Product, { otherParameters: ['limit'], aliases: { limit: 'pageSize' } })],
  ['must stand for one of', defineQuery(Product, { paging: 'cursor', aliases: { skip: 'offset' } })],
  ['is reserved', defineQuery(Product, { aliases: { field: 'sorts' } })],
  ['defaultSort', defineQuery(Product, { defaultSort: 'name', ignoreUnknown: true })],
  ['cannot allow contains', defineQuery(Product, { fields: { id: { allow: ['contains'] } } })],
  ['cannot ignore case', defineQuery(Product, { fields: { id: { ignoreCase: true } } })],
  ['places its own', defineQuery(Product, { fields: { id: { nulls: 'last', sort: (id) => ({ id }) } } })],
  ['cannot be searched', defineQuery(Product, { fields: { onSale: true }, parameters: { q: { search: ['onSale'] } } })],
  ['not a known filter field', defineQuery(Product, { parameters: { q: { search: ['name'] } } })],
])('refuses a definition: %s', (cause, query) => {
  expect(() => query.parse()).toThrow(
    expect.objectContaining({ code: 'INVALID_CONFIGURATION', message: expect.stringContaining(cause) }),
  );
});
