import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import { Product, productSummary, useShop } from './support.js';

const { ids, refusal } = useShop();

// prettier-ignore
it.each([
  ['name=x', 'needs an operator'], ['name', 'needs an operator'], ['stock@=1', 'does not take "contains"'],
  ['note:regex:a', 'does not take "regex"'], ['soldOut>1', 'does not take'], ['scarcity==1', 'not a known filter field'],
  ['created>03/04/2026', 'ambiguous'], ['price>1,5', '"1,5" is ambiguous'], ['created>2026-02-30', 'not a date'],
  ['created>2026-01-01T25:00', 'not a time'], ['created>2026-01-01T10:00:00.0001', 'finer than'],
  ['released==2026-01-01T10:00', 'has a time'], ['stock==2147483648', 'out of range'], ['stock==1.5', 'whole number'],
  ['size.width>40000', 'out of range'], ['serial>9223372036854775808', 'out of range'], ['weight>1e39', 'out of range'],
  ['dozens==999999999', 'out of range'], ['stock==', 'not a number'], ['stock>null', 'with null'], ['name==a\0', 'NUL'],
  ['name==\ud800', 'UTF-8'], ['onSale==maybe', 'neither true'], ['status==drift', "Did you mean 'draft'"],
  ['code==1', 'not a UUID'], ['stock:between:1', 'two values'], ['name:regex:(', 'regular expression'],
  ['name:regex:(a{99}){99}', 'regular expression'], ['name:regex:\\p{L}', 'regular expression'],
  ['name:regex:[^]', 'regular expression'],
  ['__proto__==1', 'not a known'], ['constructor==1', 'not a known'], ['name:toString:1', 'does not take'],
])('refuses filters=%j', async (filters, cause) => {
  expect(await refusal({ filters })).toMatchObject({ parameter: 'filters', message: expect.stringContaining(cause) });
});

it.each<[object | string, object]>([
  ['filters=stock>1, nme==x', { parameter: 'filters', position: 9, suggestion: 'name' }],
  ['filters=stock>x', { position: 6 }],
  ['sorts=name,-stok', { parameter: 'sorts', position: 5, suggestion: 'stock' }],
  ['sorts=reviews.stars', { parameter: 'sorts' }],
  ['sorts=dozens', { parameter: 'sorts' }],
  ['sorts=name,-name', { parameter: 'sorts' }],
  ['filter=name==x', { parameter: 'filter', suggestion: 'filters' }],
  ['__proto__=1', { parameter: '__proto__' }],
  ['cursor=abc', { parameter: 'cursor' }],
  ['groupBy=status', { parameter: 'groupBy' }],
  ['select=tenantId', { parameter: 'select' }],
  ['include=reviews.product', { parameter: 'include' }],
  ['page=0', { parameter: 'page' }],
  ['page=1&page=2', { parameter: 'page' }],
  ['page=99999999999', { parameter: 'page' }],
  ['priceFrom=1,5', { parameter: 'priceFrom', message: expect.stringContaining('ambiguous') }],
  ['priceFrom=1&priceFrom=2', { parameter: 'priceFrom' }],
  ['q=caf%E9', { message: expect.stringContaining('UTF-8') }],
  [{ q: { $ne: '' } }, { parameter: 'q' }],
  ['where={"field"', { parameter: 'where' }],
  ['where={"__proto__":{}}', { message: expect.stringContaining('not a known key') }],
  [{ or: [{}, { field: 'nme', value: 1 }] }, { position: '/or/1/field', suggestion: 'name' }],
  [{ and: [], or: [] }, { position: '/or' }],
  [{ field: 'name' }, { message: expect.stringContaining('needs either') }],
  [{ field: 'name', value: { $ne: '' } }, { parameter: 'where' }],
  [{ field: 'serial', value: 2 ** 53 }, { message: expect.stringContaining('as a string') }],
  [{ field: 'name', otherField: 'stock' }, { message: expect.stringContaining('cannot be compared') }],
  [{ any: 'maker' }, { position: '/any' }],
  [{ any: 'reviews', where: { field: 'name', value: 'x' } }, { position: '/where/field' }],
])('refuses %j', async (input, expected) => {
  expect(await refusal(input)).toMatchObject(expected);
});

it.each([
  'groupBy=reviews.stars',
  'aggregates=sum(status)',
  'aggregates=sum',
  'having=stock>1',
  'sorts=stock',
])('refuses the summary %s', async (input) => {
  expect((await refusal(input, productSummary)).parameter).toBe(input.split('=')[0]);
});

it('says the same of an unlisted field as of a nonexistent one', async () => {
  const { message } = await refusal({ filters: 'tenantId==x' });
  expect((await refusal({ filters: 'tenantXy==x' })).message).toBe(message.replace('tenantId', 'tenantXy'));
});

it('quotes text and cuts it short', async () => {
  expect((await refusal({ filters: `a\nb${'c'.repeat(5000)}==1` })).message).toMatch(
    /^.{0,60}"a\\nbc+…".{0,40}$/,
  );
});

const nested = (depth: number) => Array.from({ length: depth - 1 }).reduce<object>((not) => ({ not }), {});

describe('limits', () => {
  it.each<[string, number, (size: number) => object]>([
    ['bytes', 8192, (size) => ({ filters: 'name!='.padEnd(size, 'x') })],
    ['conditions', 100, (size) => ({ filters: 'id>0,'.repeat(size - 1), priceFrom: 0 })],
    ['conditions', 100, (size) => ({ filters: `name@=${Array(size).fill('a').join('|')}` })],
    ['deep', 10, (size) => ({ or: [{}, nested(size - 1)] })],
    [
      'values',
      1000,
      (size) => ({ field: 'id', op: 'in', value: Array.from({ length: size }, (_, id) => id) }),
    ],
    ['', 50, (pageSize) => ({ pageSize })],
  ])('%s: %i is the most', async (unit, most, input) => {
    expect(await ids(input(most))).toContain(2);
    expect((await refusal(input(most + 1))).message).toContain(`${most} ${unit}`.trim());
  });

  it('refuses a body that is deeper than the stack', async () => {
    expect((await refusal(nested(100_000))).message).toContain('8192 bytes');
  });

  it('takes other limits', async () => {
    const strict = defineQuery(Product, { fields: { id: true }, limits: { values: 2 } });
    expect(await ids('filters=id==1|2', strict)).toEqual([1, 2]);
    expect((await refusal('filters=id==1|2|3', strict)).message).toContain('2 values');
  });
});

it.each([
  // @ts-expect-error The compiler refuses a misspelt field too.
  ["Did you mean 'name'", defineQuery(Product, { fields: { nme: true } })],
  // @ts-expect-error And a misspelt path.
  ['not a path of Product', defineQuery(Product, { fields: { by: ['name', 'maker.title'] } })],
  // @ts-expect-error And a misspelt relation.
  ['not a path of Product', defineQuery(Product, { fields: {}, include: ['makers'] })],
  ['cannot be sorted', defineQuery(Product, { fields: { 'reviews.stars': { sort: true } } })],
  [
    'no field to group by',
    defineQuery(Product, { fields: { reviews: true }, summary: { groupBy: ['reviews'] } }),
  ],
  ['cannot be told from', defineQuery(Product, { fields: { onSale: true, on_sale: 'stock' } })],
  ['defaultSort', defineQuery(Product, { fields: { name: true }, defaultSort: 'stock' })],
  [
    'does not take',
    defineQuery(Product, { fields: { id: true }, parameters: { q: { field: 'id', op: 'contains' } } }),
  ],
  ['time zone', defineQuery(Product, { fields: {}, timeZone: 'Europe/Nowhere' })],
])('refuses a definition: %s', (cause, query) => {
  expect(() => query.parse()).toThrow(
    expect.objectContaining({ code: 'INVALID_CONFIGURATION', message: expect.stringContaining(cause) }),
  );
});
