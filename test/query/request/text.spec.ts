import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import { Product, productQuery, useShop } from './support.js';

const { ids, run, refusal } = useShop();

const SIGNS = ['==', '!=', '>', '<', '>=', '<=', '@=', '_=', '_-=', '!@=', '!_=', '!_-=', '==*', '!@=*'];
const NAMES = [SIGNS.join(' '), '=x', 'NULL', 'salt and pepper', 'Anvil (large)', ':-)', 'OR', 'Cafe\u0301'];

// Products 11 to 18 have these names, and a tenant to themselves.
beforeAll(() =>
  run(async (em) => {
    const rows = NAMES.map((name, index) => ({
      id: 11 + index,
      name,
      stock: 0,
      onSale: false,
      status: 'draft',
    }));
    await em.insertMany(Product, rows as never[]);
    await em.nativeUpdate(Product, 11, { note: 'a null byte', labels: ['caf\u00e9', 'big'] });
    await em.nativeUpdate(Product, 12, { note: 'Null', labels: ['caf\u00e9'] });
  }, 'signs'),
);
const found = (filters: string) => ids({ filters }, productQuery, 'signs');

describe('a backslash', () => {
  it.each(SIGNS)('makes %s text', async (sign) => {
    expect(await found(`name@=\\${sign}`)).toEqual([11]);
  });

  it('works inside a value, and can itself be escaped', async () => {
    expect(await found('name@=!\\@= !\\_=')).toEqual([11]);
    expect(await found('name@=\\\\>')).toEqual([]);
  });
});

// prettier-ignore
it.each<[string, number[]]>([
  ['note@=null', [11]], ['note@=*NULL', [11, 12]], ['note_=*null', [12]], ['note_-=null|byte', [11]],
  ['note!@=null', [12]], ['note:notContains:null', [12]], ['name|note_=*null', [12, 13]],
  ['note!=NULL', [11, 12]], ['note==Null,id<14', [13]], ['note:in:nUll|\\Null,id<14', [12, 13]],
  ['price==NULL,id<12', [11]], ['name==\\NULL', [13]], ['name==*\\null', [13]],
])('reads null in %s', async (filters, expected) => {
  expect(await found(filters)).toEqual(expected);
});

describe("another language's operator", () => {
  // prettier-ignore
  it.each([
    ['===', '=='], ['====', '=='], ['===*', '=='], ['<=>', '=='], ['=', '=='], ['<>', '!='], ['><', '!='], ['!==', '!='],
    ['!===', '!='], ['=!', '!='], ['=>', '>='], ['>==', '>='], ['=<', '<='], ['<==', '<='], ['>>', '>'], ['<<', '<'],
  ])('%s is refused in favour of %s', async (written, suggestion) => {
    for (const filters of [`name${written}x`, `id>0,(name ${written} x or id>0)`]) {
      expect(await refusal({ filters })).toMatchObject({ parameter: 'filters', suggestion });
    }
  });

  it('is not seen in a value that starts with a sign', async () => {
    expect(await found('name== =x')).toEqual([12]);
    expect(await found('name_==x')).toEqual([12]);
  });
});

it('drops the spaces around a plain parameter', async () => {
  expect(await ids('q=+anvil+')).toEqual([1, 2]);
  expect(await ids({ q: '\tnorthern\u00a0', priceFrom: ['5', '5 '] })).toEqual([2]);
});

describe.each(['Caf\u00e9', 'Cafe\u0301'])('either way of writing an accent: %j', (word) => {
  it('finds composed text', async () => {
    expect(await ids({ q: word })).toEqual([3]);
    expect(await ids({ filters: `name==${word} 東京` })).toEqual([3]);
    expect(await ids({ filters: `name:between:${word} 東京|${word} 東京` })).toEqual([3]);
    expect(await ids({ filters: `name!_=${word}` })).toEqual([1, 2, 4]);
    expect(await ids({ field: 'name', op: 'notIn', value: [`${word} 東京`] })).toEqual([1, 2, 4]);
  });

  it('finds decomposed text', async () => {
    expect(await found(`name==${word}`)).toEqual([18]);
    expect(await found(`name_-=${word}`)).toEqual([18]);
  });

  it('finds the items of an array', async () => {
    const label = word.toLowerCase();
    expect(await found(`labels:containsAny:${label}`)).toEqual([11, 12]);
    expect(await found(`labels:containsAll:${label}`)).toEqual([11, 12]);
    expect(await found(`labels:containsAll:*${word}|big`)).toEqual([11]);
    expect(await found(`labels!:containsAll:${label}|big`)).toEqual([12]);
  });

  it('counts as one condition', async () => {
    expect(await ids({ filters: `name@=${word},`.repeat(100) })).toEqual([3]);
  });
});

describe('brackets', () => {
  // prettier-ignore
  it.each<[string, number[]]>([
    ['(stock==0 or stock==5)', [1, 3]], ['(stock==0)OR(stock==5)', [1, 3]], ['( onSale )', [1, 4]],
    ['(stock==0 or stock>5 and status==draft)', [1, 2, 4]], ['(stock==0 or stock>5) and status==draft', [2, 4]],
    ['(onSale,stock>0,) or name@=*CAF', [3, 4]], ['(stock==0) or stock==5,onSale', [1]], ['id>1, (onSale or id==2)', [2, 4]],
    ['((stock|size.width)>=10 and id==2|3 or soldOut)', [1, 2]], ['(stock|size.width) >= 10', [1, 2]],
    ['(note==a\\,b\\|c or note==NULL)', [1, 4]], ['(name:regex:^(A\\|C)[\\(]? or id==2)', [1, 2, 3]],
    ['(maker.name==Hidden or reviews.stars==1 or id>3)', [4]],
  ])('%s', async (filters, expected) => {
    expect(await ids({ filters })).toEqual(expected);
  });

  // prettier-ignore
  it.each<[string, number[]]>([
    ['name==salt and pepper', [14]], ['name==:-)', [16]], ['(id>0),name==salt and pepper', [14]], ['name==OR or id>0', []],
    ['(name==salt \\and pepper)', [14]], ['(name==Anvil (large) or name==:-\\))', [15, 16]],
    ['(name == OR or id == 11)', [11, 17]], ['(name == OR )', [17]],
  ])('leave the text of %s', async (filters, expected) => {
    expect(await found(filters)).toEqual(expected);
  });

  // prettier-ignore
  it.each([
    ['id>0,(id==1 or id==2', 5, 'not closed'], ['(id==1))', 7, 'closes nothing'], ['()', 0, 'no condition'],
    ['(id==1) id==2', 8, 'must start with a comma'], ['(id==1) or', 8, 'and a condition'], ['(id==1 or nme==x)', 10, "'name'"],
    ['(price>1,5)', 9, 'ambiguous'], ['('.repeat(8000), 10, '10 deep'],
  ])('refuse case %#', async (filters, position, cause) => {
    expect(await refusal({ filters })).toMatchObject({ position, message: expect.stringContaining(cause) });
  });

  it('work in having', async () => {
    const query = defineQuery(Product, { fields: { stock: true }, summary: { groupBy: ['stock'] } });
    const summary = query.parse({ groupBy: 'stock', having: '(stock==0 or stock>7)' });
    expect((await run((em) => summary.summarize(em))).items.map(({ stock }) => stock)).toEqual([0, 12]);
  });
});
