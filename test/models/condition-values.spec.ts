import { Type } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from '../writes/use-writes.js';

class PrefixedType extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => `code:${value}`;
  override convertToJSValue = (value: string) => value.replace('code:', '');
  override getColumnType = () => 'text';
}

class ReversedType extends Type<string, string> {
  override convertToJSValueSQL = (key: string) => `reverse(${key})`;
  override getColumnType = () => 'text';
}

@Entity()
@GlobalFilter('given')
class Item {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: PrefixedType, nullable: true }) code?: string;
  @Property({ type: ReversedType }) word!: string;
}

let condition: unknown;

const { asAcme, statements } = useWrites({
  entities: [Item],
  filters: [tenantFilter(), defineFilter({ name: 'given', where: () => condition as object })],
  seed: `insert into item (id, code, word) values (1, 'code:a', 'pots'), (2, 'code:b', 'stop'), (3, null, 'top');`,
});

const ids = <Id>(rows: { id: Id }[]) => rows.map(({ id }) => id).sort();

describe("a filter's condition", () => {
  const itemsUnder = (given: unknown) => {
    condition = given;
    return asAcme(async (em) => ids(await em.findAll(Item)));
  };

  it.each([
    ['nothing', undefined],
    ['a list', []],
    ['a promise', Promise.resolve({ id: 1 })],
    ['an undefined value', { code: undefined }],
    ['an undefined value deep inside', { $or: [{ id: { $in: [1, undefined] } }] }],
    ['a promised value', { id: Promise.resolve(1) }],
  ])('that is %s stops the query', async (_name, given) => {
    await expect(itemsUnder(given)).rejects.toMatchObject({ code: 'INVALID_CONDITION', filter: 'given' });
    expect(statements).toEqual([]);
  });

  it.each<[object, number[]]>([
    [{}, [1, 2, 3]],
    [{ code: 'a' }, [1]],
    [{ code: null }, [3]],
    [{ code: { $ne: 'a' } }, [2]],
    [{ word: 'stop' }, [1]],
  ])('%j means what it does in a query', async (given, expected) => {
    expect(await itemsUnder(given)).toEqual(expected);
    expect(ids(await asAcme((em) => em.find(Item, given, { filters: false })))).toEqual(expected);
  });
});
