import { defineEntity, p, Type } from '@mikro-orm/core';
import { ValidationPipe, type ValidationPipeOptions } from '@nestjs/common';
import { IsNumber, IsOptional, IsString } from 'class-validator';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import { serve } from './serve.js';

class Point {
  constructor(
    readonly x: number,
    readonly y: number,
  ) {}
}
class PointType extends Type<Point, string> {
  override convertToDatabaseValue = (point: Point) => point && `(${point.x},${point.y})`;
  override convertToJSValue = (text: string) =>
    (text && new Point(...(text.slice(1, -1).split(',').map(Number) as [number, number]))) as Point;
  override getColumnType = () => 'text';
}
class SealedType extends Type<string, string> {
  override convertToDatabaseValue = (text: string) => text && Buffer.from(text).toString('hex');
  override convertToJSValue = (hex: string) => hex && Buffer.from(hex, 'hex').toString();
  override getColumnType = () => 'varchar(12)';
}
class CentsType extends Type<number, number> {
  override convertToDatabaseValue = (amount: number) => amount && Math.round(amount * 100);
  override convertToJSValue = (cents: number) => cents && cents / 100;
  override getColumnType = () => 'int';
  override compareAsType = () => 'number';
}
class UrlType extends Type<URL, string> {
  override convertToDatabaseValue = (url: URL) => url?.href;
  override convertToJSValue = (text: string) => (text && new URL(text)) as URL;
  override getColumnType = () => 'text';
}
class CodeType extends Type<string, string> {
  override convertToDatabaseValue = (code: string) => code?.toUpperCase();
  override getColumnType = () => 'varchar(3)';
}

class Sku {
  constructor(readonly text: string) {}
  toJSON() {
    return this.text;
  }
}
class SkuType extends Type<Sku, string> {
  override convertToDatabaseValue = (sku: Sku | string) => (sku instanceof Sku ? sku.text : sku);
  override convertToJSValue = (sku: Sku | string) => (typeof sku === 'string' ? new Sku(sku) : sku);
  override getColumnType = () => 'text';
}

const Part = defineEntity({ name: 'Part', properties: { id: p.type(SkuType).runtimeType('Sku').primary() } });
const Maker = defineEntity({ name: 'Maker', properties: { id: p.type(CodeType).primary() } });
const Box = defineEntity({ name: 'Box', embeddable: true, properties: { data: p.json() } });
const Item: any = defineEntity({
  name: 'Item',
  properties: {
    id: p.integer().primary(),
    name: p.text().nullable(),
    words: p.array().nullable(),
    times: p.datetime().array().nullable(),
    price: p.decimal().precision(30).scale(2).nullable(),
    rate: p.decimal().precision(10).scale(9).nullable(),
    sold: p.bigint().nullable(),
    at: p.datetime().nullable(),
    extra: p.json().nullable(),
    box: () => p.embedded(Box).object().nullable(),
    place: p.type(PointType).runtimeType('Point').nullable(),
    sealed: p.type(SealedType).nullable(),
    cost: p.type(CentsType).nullable(),
    link: p.type(UrlType).runtimeType('URL').nullable(),
    code: p.type(CodeType).nullable(),
    part: () => p.manyToOne(Part).nullable(),
    maker: () => p.manyToOne(Maker).nullable(),
  },
});
class CreateItem extends CreateDto<object>(Item) {
  @IsOptional() @IsString() remark?: string;
}
class UpdateItem extends UpdateDto<object>(Item) {}
class ItemView extends ResponseDto<object>(Item) {}

const words = [
  'NULL',
  'null',
  ' red ',
  '',
  ' ',
  'a,b',
  '{x}',
  '"q"',
  "it's",
  'a\\b',
  '\\',
  'a,\nb',
  '\tx',
  'é?',
  '"\u0001',
];
const instant = '2026-03-04T10:00:00.000Z';
const tree = { a: [1, null, { b: 'é' }], valueOf: 1, $ne: '?' };

describe.each<ValidationPipeOptions>([{}, { whitelist: true }, { whitelist: true, transform: true }])(
  'with the pipe options %j',
  (options) => {
    const { post, postBytes, patch, em, schemas } = serve(
      { entities: [Item, Box, Maker, Part], create: CreateItem, update: UpdateItem, view: ItemView },
      options,
    );
    const keepsInstances = !options.whitelist || options.transform;
    beforeAll(() => em().execute(`insert into maker values ('ACM'); insert into part values ('p1')`));

    it.each<[string, unknown, unknown?]>(
      [
        ['words', words],
        ['at', '2026-03-04 10:00Z', instant],
        ['at', '2026-03-04t10:00:00z', instant],
        ['at', '2026-03-04 11:00:00+01', instant],
        ['at', '2026-03-04 04:30:00 -0530', instant],
        ['at', '2026-03-04 10:00:00 UTC', instant],
        ['price', 19.99, '19.99'],
        ['price', 20, '20.00'],
        ['price', '19.9900', '19.99'],
        ['rate', 1e-7, '0.000000100'],
        ['sold', 7, '7'],
        ['extra', tree],
        ['extra', [1, 'a']],
        ['extra', 'text'],
        ['extra', '12'],
        ['extra', false],
        ['extra', null],
        ['box', { data: tree }],
        ['place', { x: 1, y: 2.5 }],
        ['place', '(1,2)', { x: 1, y: 2 }],
        ['sealed', 'cafe'],
        ['cost', 20],
        ['cost', 19.99],
        ['code', 'abc', 'ABC'],
        ['maker', 'ACM'],
        ...(keepsInstances
          ? [
              ['link', 'https://example.com/a'],
              ['part', 'p1'],
            ]
          : []),
      ].map(([name, given, stored = given]) => [name as string, given, stored]),
    )('stores %s given as %j', async (name, given, stored) => {
      const { id } = (await post({})).body;
      for (const { body } of [await post({ [name]: given }), await patch(id, { [name]: given })]) {
        expect(body).toHaveProperty(name, stored);
      }
    });

    it.each<[string, unknown]>([
      ['at', '2026-03-04 10:00'],
      ['at', '2026-03-04'],
      ['at', '2026-02-30 10:00Z'],
      ['at', '2026-03-04 10:60Z'],
      ['at', '2026-03-04 10:00+25'],
      ['price', 19.999],
      ['price', 0.1 + 0.2],
      ['price', 123456789012345.67],
      ['price', 1e21],
      ['price', '19,99'],
      ['sold', 2 ** 53],
      ['extra', { a: 'x\0' }],
      ['extra', { '\ud800': 1 }],
      ['extra', [2 ** 53]],
      ['extra', JSON.parse('['.repeat(200) + ']'.repeat(200))],
      ['box', { data: null }],
      ['place', { x: 1 }],
      ['place', { x: 1, y: 2, z: 3 }],
      ['place', 'here'],
      ['sealed', 'too long'],
      ['sealed', 5],
      ['cost', 19.999],
      ['cost', 1e9],
      ['cost', 'x'],
      ['link', 'nowhere'],
      ['code', 'long'],
      ['code', {}],
    ])('refuses bad value %# for %s', async (name, given) => {
      expect((await post({ [name]: given })).body).toMatchObject({
        statusCode: 400,
        message: [expect.stringContaining(name)],
      });
    });

    it.each([
      { name: 'café' },
      { words: ['café'] },
      { extra: { café: 1 } },
      { sealed: 'é' },
      { remark: 'café' },
    ])('refuses %j in Latin-1', async (body) => {
      const text = JSON.stringify(body);

      expect((await postBytes(Buffer.from(text, 'latin1'))).body.message).toEqual([
        expect.stringContaining('is not UTF-8'),
      ]);
      await postBytes(Buffer.from(text)).expect(201);
    });

    it('has array items in the column as they were given, and finds them', async () => {
      const { id } = (await post({ words, times: [instant] }).expect(201)).body;

      expect(
        await em().execute(
          `select to_json(words) words, times[1] = '${instant}' same from item where id = ${id}`,
        ),
      ).toEqual([{ words, same: true }]);
      expect(await em().count(Item, { id, words: { $contains: ['NULL', ' red '] } })).toBe(1);
    });

    it('keeps a null item that the application stores', async () => {
      const id = await em().insert(Item, { words: [null, 'a'] });

      expect(await em().execute('select to_json(words) words from item where id = ?', [id])).toEqual([
        { words: [null, 'a'] },
      ]);
    });

    it('documents JSON and custom types as any value', () => {
      for (const { properties } of [schemas().CreateItem, schemas().ItemView]) {
        expect(properties.extra).toEqual({ oneOf: expect.any(Array), nullable: true });
        expect(properties.place).toEqual(properties.extra);
      }
    });
  },
);

describe('a pipe', () => {
  const pass = (metatype: any, body: object, options?: ValidationPipeOptions) =>
    new ValidationPipe(options).transform(body, { type: 'body', metatype });

  it("leaves a number to a subclass's own validators", async () => {
    class Priced extends UpdateDto<object>(Item) {
      @IsNumber() declare price: number;
    }

    expect(await pass(Priced, { price: 19.99 })).toEqual({ price: 19.99 });
  });

  it("hands on a custom type's instance, or says why it cannot", async () => {
    const link = 'https://example.com/';

    expect((await pass(UpdateItem, { place: { x: 1, y: 2 } })).place).toBeInstanceOf(Point);
    await expect(pass(UpdateItem, { link }, { whitelist: true })).rejects.toThrow(
      /UrlType.*`transform: true`/,
    );
  });
});
