import fc from 'fast-check';
import { defineQuery, QueryError } from 'nestjs-mikro-orm-filters/query';
import { CODE, Product, productQuery, useShop } from './support.js';

const { ids, run } = useShop();

const words = (text: string) => fc.constantFrom(...text.split(' '));
const mostly = <A, B>(usual: fc.Arbitrary<A>, rare: fc.Arbitrary<B>) =>
  fc.oneof({ arbitrary: usual, weight: 9 }, rare);
const noise = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 6 }),
  fc.string({
    unit: words('\\ , | ( ) = ! * @ _ - : < > % ? \' " { } $ \0 null a 1 . __proto__'),
    maxLength: 8,
  }),
);
const pattern = fc.string({
  unit: words('a z . * + ? ( ) (?: [ ] [^ - ^ $ | \\d \\W \\ {2} {1,} {3,1} é : ='),
  maxLength: 7,
});
const numbers = words(
  '0 1 -1 5 1.5 1e3 1e-50 1e38 1e999 32768 2147483647 -2147483648 9223372036854775807 null',
);
const dates = words(
  '2026-03-04 0001-01-01 9999-12-31 2026-03-04T10:00Z 0001-01-01T00:00+14 9999-12-31T23:59-12 null',
);
const ORDERED = 'eq ne lt lte gt notGte in notIn between notBetween null notEmpty';

/** Fields with the operators and values that come near to fitting them, so that many inputs reach SQL. */
const terms = fc.oneof(
  ...(
    [
      [
        'name note search colour maker.name opinions.title',
        `${ORDERED} contains notStartsWith endsWith`,
        noise,
      ],
      ['name', 'regex notRegex', pattern],
      ['id stock price serial weight rank size.width maker reviews reviews.stars dozens', ORDERED, numbers],
      ['created released opens', ORDERED, fc.oneof(dates, words('9:30 23:59:59.999'))],
      ['onSale soldOut opinions.glowing', 'eq ne in null', words('true NO 1 null')],
      ['status code', 'eq ne in empty', words(`draft IN-STOCK ${CODE} null`)],
      ['labels', 'containsAny notContainsAll empty', noise],
    ] as const
  ).map(([fields, operators, value]) =>
    fc.record({
      field: mostly(words(fields), noise),
      op: words(operators),
      value: fc.array(mostly(value, noise), { minLength: 1, maxLength: 2 }),
      ignoreCase: mostly(fc.constant(false), fc.constant(true)),
    }),
  ),
);

const sieveTerm = fc
  .tuple(terms, fc.option(words('== != > <= @= !_= _-='), { freq: 2 }))
  .map(
    ([{ field, op, value, ignoreCase }, symbol]) =>
      `${field}${symbol ?? `:${op}:`}${ignoreCase ? '*' : ''}${value.join('|')}`,
  );
const filters = fc
  .array(mostly(sieveTerm, noise), { minLength: 1, maxLength: 2 })
  .map((all) => all.join(','));

const field = words(
  'id name note stock price weight rank colour status created released labels maker size.width code',
);
const { tree } = fc.letrec<{ tree: unknown }>((tie) => ({
  tree: fc.oneof(
    { maxDepth: 4 },
    { arbitrary: mostly(terms, fc.jsonValue({ maxDepth: 2 })), weight: 8 },
    fc.record({ field, op: words('eq ne lt gte'), otherField: field, ignoreCase: fc.boolean() }),
    fc.record({ not: tie('tree') }),
    fc.record({ and: fc.array(tie('tree'), { maxLength: 3 }) }),
    fc.record({ or: fc.array(tie('tree'), { maxLength: 3 }) }),
    fc
      .tuple(words('any all none'), numbers)
      .map(([kind, value]) => ({ [kind]: 'opinions', where: { field: 'stars', value } })),
  ),
}));

it.each([
  ['filters', filters],
  ['where', tree],
])(
  'gives only rows of the tenant, or a QueryError, for any %s',
  async (parameter, arbitrary: fc.Arbitrary<unknown>) => {
    const inputs = fc.sample(fc.record({ [parameter]: arbitrary, sorts: field }), { seed: 6, numRuns: 5000 });
    const accepted = inputs.filter((input) => {
      try {
        return productQuery.parse(input);
      } catch (error) {
        if (error instanceof QueryError) return false;
        throw new Error(JSON.stringify(input), { cause: error });
      }
    });
    expect(accepted.length).toBeGreaterThan(500);
    expect(accepted.length).toBeLessThan(4500);

    const outcomes = new Set<unknown>();
    for (const input of accepted.slice(0, 500)) {
      const found = await ids(input).catch((error: Error) => [`${JSON.stringify(input)}: ${error.message}`]);
      for (const outcome of found) outcomes.add(outcome);
    }
    expect([...outcomes].sort()).toEqual([1, 2, 3, 4]);
  },
);

it('gives only a summary, or a QueryError, for any groups, aggregates and having', async () => {
  const names =
    'name stock price serial weight onSale status code created released opens colour rank size.width maker'.split(
      ' ',
    );
  const query = defineQuery(Product, {
    fields: productQuery.options.fields as { name: true },
    summary: { groupBy: names, aggregates: names },
  });
  const name = fc.constantFrom(...names);
  const value = fc.oneof(numbers, dates, words(`9:30 true draft ${CODE}`), noise);
  const parts = fc.tuple(
    name,
    words('count countDistinct sum avg min max'),
    name,
    fc.boolean(),
    words('== != > <= @=* ==*'),
    value,
  );
  const faults: string[] = [];
  let answered = 0;
  for (const [groupBy, aggregate, of, onGroup, operator, operand] of fc.sample(parts, {
    seed: 6,
    numRuns: 1000,
  })) {
    const column = onGroup ? groupBy : aggregate + of.replace('.', '');
    const input = {
      groupBy,
      aggregates: `${aggregate}(${of})`,
      having: column + operator + operand,
      sorts: column,
    };
    await run((em) => query.parse(input).summarize(em)).then(
      () => answered++,
      (error: Error) =>
        error instanceof QueryError || faults.push(`${JSON.stringify(input)}: ${error.message}`),
    );
  }
  expect(faults).toEqual([]);
  expect(answered).toBeGreaterThan(100);
});
