import { serialize } from '@mikro-orm/core';
import { defineQuery, spec } from 'nestjs-mikro-orm-filters/query';
import { Product, useShop } from './support.js';

const { ids, run, refusal } = useShop();

beforeAll(() =>
  run((em) =>
    em.execute(`update product set weight = 0.1 where id = 3;
      update maker set terms = '{"fee":"10.00","days":10}'`),
  ),
);

it.each([[undefined], [null], [true], [Promise.resolve({})]])(
  'throws where custom code gives %p',
  (result) => {
    const custom = () => result as never;
    const query = defineQuery(Product, {
      fields: { odd: { filter: custom, sort: custom }, stock: { operators: { near: custom } } },
    });

    for (const input of ['filters=odd==1', 'filters=stock:near:1', 'sorts=odd']) {
      expect(() => query.parse(input)).toThrow(expect.objectContaining({ code: 'INVALID_CONDITION' }));
    }
  },
);

it('keeps an empty $nin in a union', async () => {
  const union = spec(Product)
    .where({ id: { $nin: [] } })
    .or({ id: 1 });

  expect(await run((em) => union.count(em))).toBe(4);
});

it.each<[string, number[]]>([
  ['weight==0.1', [3]],
  ['weight==0.1|2', [2, 3]],
  ['weight!=0.1', [1, 2]],
  ['weight<=0.1', [3]],
  ['weight>0.1', [1, 2]],
])('compares a real as it was written: %s', async (filters, expected) => {
  expect(await ids({ filters })).toEqual(expected);
});

it('does not tell whether a collection without filter fields has items', async () => {
  const query = defineQuery(Product, { fields: { 'reviews.stars': { filter: false } } });

  expect(await ids({ any: 'reviews' })).toEqual([1, 2]);
  expect((await refusal({ any: 'reviews' }, query)).message).toContain('not a known collection');
});

it('refuses what JSON would answer wrongly', async () => {
  const query = defineQuery(Product, {
    fields: { fee: 'maker.terms.fee', days: 'maker.terms.days', colour: 'extra.colour' },
    summary: { aggregates: ['colour', 'days'] },
  });
  const { items } = await run((em) => query.parse('filters=days>9&aggregates=count,min(days)').summarize(em));

  expect(items).toEqual([{ count: 2, minDays: 10 }]);
  expect((await refusal('filters=fee>9', query)).message).toContain('does not take');
  expect((await refusal('aggregates=min(colour)', query)).message).toContain('has no min');
});

describe('include beside select', () => {
  const query = defineQuery(Product, {
    fields: { id: true },
    select: ['name', 'reviews.stars'],
    include: ['maker', 'reviews'],
  });
  const shown = (input: string) =>
    run(async (em) =>
      (await query.parse('filters=id==2|3', input).find(em)).map((product) =>
        serialize(product, { populate: ['maker', 'reviews'] }),
      ),
    );

  it('loads the visible relations whole', async () => {
    const products = await shown('select=name&include=maker,reviews');

    expect(products).toMatchObject([
      { name: 'anvil 100%', maker: { name: 'Northern' }, reviews: [{ name: 'Fine' }] },
      { maker: null, reviews: [] },
    ]);
    expect(products[0]).not.toHaveProperty('stock');
  });

  it('loads only the selected fields of a relation', async () => {
    const [{ reviews }] = await shown('select=reviews.stars&include=reviews');

    expect(reviews).toMatchObject([{ stars: 4 }]);
    expect(reviews[0]).not.toHaveProperty('name');
  });
});

it('streams the fields of a relation only where it is visible', () =>
  run(async (em) => {
    const makers = [];
    for await (const { maker } of spec(Product).populate('maker').stream(em)) {
      makers.push(maker?.unwrap().name);
    }

    expect(makers).toEqual(['Northern', 'Northern', undefined, undefined]);
  }));

it.each([
  ['colour', String.raw`"\u0000"`],
  ['opens', '10:00+99'],
  ['opens', '10:00 Nowhere/Town'],
])('refuses a cursor whose %s is %s', (sorts, value) =>
  run(async (em) => {
    const query = defineQuery(Product, { fields: { colour: 'extra.colour', opens: true }, paging: 'cursor' });
    const { nextCursor } = await query.parse({ sorts, pageSize: 1 }).cursorPage(em);
    const [version, digest] = JSON.parse(Buffer.from(nextCursor ?? '', 'base64url').toString());
    const cursor = Buffer.from(JSON.stringify([version, digest, [value, '1']])).toString('base64url');

    await expect(query.parse({ sorts, cursor }).cursorPage(em)).rejects.toMatchObject({
      parameter: 'cursor',
    });
  }),
);
