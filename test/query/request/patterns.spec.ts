import type { EntityManager } from '@mikro-orm/postgresql';
import { defineQuery, type Specification } from 'nestjs-mikro-orm-filters/query';
import { collect } from '../../scope/use-orm.js';
import { Product, useShop } from './support.js';

const { run, ids, refusal } = useShop();

// A custom filter passes its pattern on unchecked.
const query = defineQuery(Product, {
  fields: {
    name: { regex: true },
    like: {
      filter: ([pattern]) => ({ stock: { $gte: 0 }, $not: { $not: { name: { $re: String(pattern) } } } }),
    },
  },
  parameters: { like: 'like' },
  defaultSort: 'name',
});
const ONLY_JAVASCRIPT = '(?<name>a)';
const inTree = {
  or: [
    { field: 'name', value: 'x' },
    { field: 'like', value: ONLY_JAVASCRIPT },
  ],
};

it('runs a pattern that PostgreSQL takes', async () => {
  expect(await ids({ field: 'like', value: '^An' }, query)).toEqual([1]);
});

it.each<[object, object]>([
  [inTree, { parameter: 'where', position: '/or/1' }],
  [{ like: ONLY_JAVASCRIPT }, { parameter: 'like' }],
  [{ filters: `like==${ONLY_JAVASCRIPT}` }, { parameter: 'filters' }],
  [{ filters: 'name==x', where: inTree }, { parameter: 'where' }],
  [
    { and: [{ field: 'name', op: 'regex', value: 'a' }, inTree] },
    { parameter: 'where', position: undefined },
  ],
])('names the place of a pattern that PostgreSQL refuses in %j', async (input, place) => {
  await expect(ids(input, query)).rejects.toMatchObject({ code: 'INVALID_QUERY', ...place });
});

it.each<[string, (products: Specification<Product>, em: EntityManager) => Promise<unknown>]>([
  ['count', (products, em) => products.count(em)],
  ['exists', (products, em) => products.exists(em)],
  ['stream', (products, em) => collect(products.stream(em))],
  ['cursorPage', (products, em) => products.cursorPage(em)],
  ['summarize', (products, em) => products.summarize(em, { groupBy: ['status'] })],
])('names it in %s too', async (_, read) => {
  const products = query.parse(inTree).where({ onSale: true }).or({ stock: 1 });
  await expect(run((em) => read(products, em))).rejects.toMatchObject({ parameter: 'where' });
});

it('names the place of a pattern that only the evaluator refuses', async () => {
  const input = { not: { field: 'name', op: 'regex', value: '[😀-😎]' } };
  expect(await refusal(input, query)).toMatchObject({ parameter: 'where', position: '/not' });
});

it('keeps the last value of a key that JSON text repeats', async () => {
  expect(await ids({ where: '{"field":"name","value":"x","value":"Anvil"}' }, query)).toEqual([1]);
});
