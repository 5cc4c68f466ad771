import { jest } from '@jest/globals';
import { p, raw, Type } from '@mikro-orm/core';
import { QueryBuilder } from '@mikro-orm/postgresql';
import fc from 'fast-check';
import { defineFilter } from 'nestjs-mikro-orm-filters';
import { entity, filters, idsOf, owned } from '../transparency/support.js';
import { useModel } from './use-model.js';

class Shouted extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => value?.toUpperCase();
  override getColumnType = () => 'text';
}

class Prefixed extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => value?.replace(/^x_/, '');
  override getColumnType = () => 'text';
}

const Crate = entity('Crate', {
  ...owned(),
  name: p.text().nullable(),
  pears: () => p.oneToMany(Pear).mappedBy('crate'),
});
const Pear = entity('Pear', {
  ...owned(),
  name: p.text().nullable(),
  code: p.type(Shouted).nullable(),
  label: p.type(Prefixed).default('x_a'),
  crate: () => p.manyToOne(Crate).nullable(),
});

const NAMES = ['a', '', "it's", 'why?', '\\?', '$1', '$&', '%', '\\'];
const quoted = (index: number) => `'${NAMES[index % NAMES.length].replaceAll("'", "''")}'`;
const tenantOf = (id: number) => (id > 20 ? `'globex'` : `'acme'`);
const rows = (row: (id: number) => string) =>
  Array.from({ length: 30 }, (_, id) => `(${id}, ${tenantOf(id)}, ${row(id)})`).join();
const crateOf = (id: number) => (id % 7 === 0 ? null : id > 20 ? id : id % 5);

const app = useModel({
  entities: [Crate, Pear],
  filters: [
    ...filters,
    defineFilter({ name: 'given', entities: [Pear], under: [], where: ({ where }: any) => where }),
  ],
  seed: `
    insert into crate (id, tenant_id, name) values ${rows(quoted)};
    insert into pear (id, tenant_id, name, code, crate_id) values
      ${rows((id) => `${id % 4 ? quoted(id) : null}, upper(${quoted(id + 1)}), ${crateOf(id)}`)}`,
});

const asFilter = (where: object, tenant = 'acme') =>
  app.as(tenant, async (em) => idsOf(await em.findAll(Pear, { filters: { given: { where } } })));
const asWhere = (where: object) =>
  app.asAcme(async (em) => idsOf(await em.find(Pear, where, { filters: { given: false } })));

afterEach(() => jest.restoreAllMocks());

it('gives the rows of the same condition written into the query, whatever was compiled before', () => {
  const compared = (value: fc.Arbitrary<unknown>) =>
    fc.oneof(
      fc.option(value),
      fc.array(value, { maxLength: 2 }),
      fc.tuple(fc.constantFrom('$eq', '$ne', '$gt', '$lte'), value).map(([key, one]) => ({ [key]: one })),
      fc
        .tuple(fc.constantFrom('$in', '$nin'), fc.array(fc.option(value), { maxLength: 3 }))
        .map(([key, all]) => ({ [key]: all })),
    );
  const [name, id] = [compared(fc.constantFrom(...NAMES)), compared(fc.nat(6))];
  const one = fc.oneof(
    fc.record({ name }),
    fc.record({ code: name }),
    fc.record({ id }),
    fc.record({ crate: id }),
    fc.record({ crate: fc.oneof(fc.record({ name }), fc.record({ id })) }),
    fc.record({ crate: fc.record({ pears: fc.record({ $some: fc.record({ name }) }) }) }),
  );
  const several = fc.array(one, { minLength: 1, maxLength: 2 });
  const condition = fc.oneof(one, fc.record({ $or: several }), fc.record({ $and: several }));

  return fc.assert(
    fc.asyncProperty(condition, async (where) => expect(await asFilter(where)).toEqual(await asWhere(where))),
    { seed: 1, numRuns: 600 },
  );
});

it.each<[string, (id: number) => object]>([
  ['`$or` and `$in`', (id) => ({ $or: [{ id: { $in: Array(id).fill(id) } }, { name: `no ${id}` }] })],
  ['a foreign key and a custom type', (id) => ({ id, crate: { $in: [id] }, code: { $ne: `no ${id}` } })],
  ['a relation', (id) => ({ id, crate: { name: { $ne: `no ${id}` } } })],
  ['a collection', (id) => ({ id, crate: { pears: { $some: { name: { $ne: `no ${id}` } } } } })],
])('compiles a condition with %s once for all its values', async (_, condition) => {
  expect(await asFilter(condition(1))).toEqual([1]);
  const compile = jest.spyOn(QueryBuilder.prototype, 'getNativeQuery');
  await asWhere({});
  const withoutFilter = compile.mock.calls.length;
  compile.mockClear();

  expect(await asFilter(condition(2))).toEqual([2]);
  expect(compile).toHaveBeenCalledTimes(withoutFilter);
});

// MikroORM converts a value twice below `$some`, which the first value need not show.
it('converts a custom type below a relation as MikroORM does, whatever value came first', async () => {
  for (const label of ['a', 'x_x_a']) {
    const where = { crate: { pears: { $some: { label } } } };

    expect(await asFilter(where)).toEqual(await asWhere(where));
  }
});

it('keeps no tenant in a compiled condition', async () => {
  const where = { crate: { name: 'a' } };

  expect(await asFilter(where)).toEqual([5, 10, 15, 20]);
  expect(await asFilter(where, 'globex')).toEqual([27]);
});

it('compiles a condition with `raw()` each time', async () => {
  for (const id of [1, 2]) {
    expect(await asFilter({ $or: [{ id: raw('?', [id]) }] })).toEqual([id]);
  }
});

it.each([[{ $or: [{ id: undefined }] }], [{ id: { $in: [1, undefined] } }]])(
  'still refuses %o after a valid condition of its shape',
  async (where) => {
    await asFilter({ $or: [{ id: 1 }] });
    await asFilter({ id: { $in: [1, 2] } });

    await expect(asFilter(where)).rejects.toMatchObject({ code: 'INVALID_CONDITION' });
  },
);
