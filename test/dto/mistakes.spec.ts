import { defineEntity, p } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/postgresql';
import { ValidationPipe, type ValidationPipeOptions } from '@nestjs/common';
import { PartialType, PickType } from '@nestjs/swagger';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import { Book, entities, Memo, Shelf } from './model.js';

const filters = [tenantFilter(), softDeleteFilter()];
// Deriving needs metadata only, so these never connect.
const attach = (list: any[]) =>
  attachGlobalFilters(new MikroORM({ dbName: 'unused', entities: list }), { filters });
const pass = (metatype: any, body: unknown, options?: ValidationPipeOptions) =>
  new ValidationPipe(options).transform(body, { type: 'body', metatype });
const schema = (name: string, properties: object): any =>
  defineEntity({ name, properties: { id: p.integer().primary(), ...properties } });

beforeAll(() => void attach(entities));

it('refuses every use before the filters are attached, and works afterwards', async () => {
  const Late = schema('Late', { text: p.string() });
  const [Update, View] = [UpdateDto(Late), ResponseDto(Late)];
  const early = /Dto\(Late\) was used before/;

  for (const body of [{}, { text: 1 }, [], 'text']) {
    await expect(pass(Update, body, { skipMissingProperties: true })).rejects.toThrow(early);
  }
  expect(() => View.from({})).toThrow(early);
  expect(() => View.fields).toThrow(early);
  expect(() => PartialType(Update)).toThrow(early);

  attach([Late]);
  expect(await pass(Update, { text: 'a' })).toEqual({ text: 'a' });
});

it('refuses a mapped copy of a DTO', async () => {
  await expect(pass(PartialType(CreateDto(Shelf)), { tenantId: 'globex' })).rejects.toThrow(/mapped type/);
  await expect(pass(PickType(CreateDto(Shelf), ['label']), { label: 1 })).rejects.toThrow();
});

it.each([{ skipMissingProperties: true }, { groups: ['other'] }])(
  'still validates with %j',
  async (options) => {
    const Update = UpdateDto(Shelf);

    expect(await pass(Update, { label: 'a' }, options)).toEqual({ label: 'a' });
    for (const body of [{ tenantId: 'globex' }, { label: 1 }]) {
      await expect(pass(Update, body, options)).rejects.toMatchObject({ status: 400 });
    }
  },
);

it('fails the boot on a type that it cannot derive', () => {
  const Spot = schema('Spot', { photo: p.blob() });
  CreateDto(Spot);

  expect(() => attach([Spot])).toThrow("CreateDto(Spot): cannot derive 'photo' of type BlobType");
});

it.each<[() => unknown, string]>([
  [() => CreateDto(Book, { exclude: ['printer.town'] }), "no property 'printer.town'"],
  [() => CreateDto(Book, { include: ['printer.city'] }), "so 'printer' must be too"],
  [() => CreateDto(Book, { include: ['id'] }), 'a generated key'],
  [() => CreateDto(Memo, { include: ['id'] }), 'a generated key'],
  [() => UpdateDto(Book, { include: ['version'] }), 'the version'],
  [() => UpdateDto(Memo, { include: ['owner'] }), 'tenant or soft-delete filter'],
  [() => CreateDto(Shelf, { include: ['books'] }), 'inverse side'],
  [() => ResponseDto(Book, { include: ['secret'] }), 'hidden'],
  [() => ResponseDto(Book, { exclude: ['secert' as never] }), "no property 'secert'"],
  [() => ResponseDto(Book, { nested: { title: () => Shelf } }), 'not a relation'],
  [() => ResponseDto(Book, { nested: { shelf: () => Shelf } }).fields, 'must extend ResponseDto(Shelf)'],
])('names the mistake in %s', (declare, message) => {
  expect(declare).toThrow(message);
});

describe('an entity without decorators', () => {
  const Place = defineEntity({
    name: 'Place',
    embeddable: true,
    properties: { ranks: p.type('number[]' as never), at: p.datetime() },
  });
  const Sample = schema('Sample', {
    small: p.smallint(),
    real: p.float(),
    double: p.double(),
    day: p.date(),
    time: p.time(),
    uuid: p.uuid(),
    count: p.bigint('number'),
    amount: p.decimal('number').precision(4).scale(1),
    sizes: p.integer().array(),
    moods: p.enum(['calm', 'cross']).array(),
    place: () => p.embedded(Place).object(),
  });
  const Update = UpdateDto(Sample);
  beforeAll(() => void attach([Sample, Place]));

  it.each([
    ['small', 32767, 32768],
    ['real', 1.5, 1e39],
    ['double', 1e39, '1'],
    ['day', '2028-02-29', '2030-02-29'],
    ['time', '09:30', '25:00'],
    ['uuid', '00000000-0000-4000-8000-000000000000', 'x'],
    ['count', 5, 2 ** 53],
    ['amount', 999.9, 0.25],
    ['sizes', [1], [1.5]],
    ['moods', ['calm'], ['glad']],
    ['place', { ranks: [1] }, { ranks: ['1'] }],
  ])('takes %s as %j and not as %j', async (name, good, bad) => {
    expect(await pass(Update, { [name]: good })).toEqual({ [name]: good });
    await expect(pass(Update, { [name]: bad })).rejects.toMatchObject({ status: 400 });
  });
});
