import { type EntityMetadata, ReferenceKind, Utils } from '@mikro-orm/core';
import type { Direction, Order, Path, PathSort, Sort } from '../condition.js';
import { propertyOf } from './field.js';
import { nest } from './to-condition.js';

const DIRECTION = /^(asc|desc)(?:[ _]nulls[ _](first|last))?$/;

/** Reads a MikroORM `orderBy`. Raw keys become `orm` sorts. */
export function toSorts(order: object, path: Path = []): Sort[] {
  return Reflect.ownKeys(order).flatMap((key): Sort[] => {
    const value: unknown = Reflect.get(order, key);
    if (value === undefined) {
      return [];
    }
    if (typeof key === 'string' && Utils.isPlainObject(value)) {
      return toSorts(value, [...path, key]);
    }
    const word = value === 1 ? 'asc' : value === -1 ? 'desc' : typeof value === 'string' ? value : '';
    const match = DIRECTION.exec(word.toLowerCase());
    const written = nest(path, { [key]: value });
    if (typeof key !== 'string' || !match) {
      return [{ orm: written }];
    }
    const nulls = match.at(2) as Order['nulls'];
    return [{ path: [...path, key], direction: match[1] as Direction, ...(nulls && { nulls, written }) }];
  });
}

/** Unless a sort says otherwise, null is the greatest value, as in PostgreSQL. */
export const nullsComeFirst = ({ direction, nulls }: Order): boolean =>
  nulls ? nulls === 'first' : direction === 'desc';

export function directionSql(order: Order): string {
  const isUsual = nullsComeFirst(order) === (order.direction === 'desc');
  return isUsual ? order.direction : `${order.direction} nulls ${order.nulls}`;
}

export const reversed = <Given extends Order>(order: Given): Given => ({
  ...order,
  direction: order.direction === 'asc' ? 'desc' : 'asc',
  nulls: nullsComeFirst(order) ? 'last' : 'first',
});

/** Leaves to MikroORM what only it can sort by: a `customOrder`, or a path into a collection. */
export function settle(meta: EntityMetadata | undefined, sort: Sort): Sort {
  if ('orm' in sort || !sort.written) {
    return sort;
  }
  let owner = meta;
  for (const name of sort.path) {
    const { kind, customOrder, targetMeta } = propertyOf(owner, name) ?? {};
    if (customOrder || kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY) {
      return { orm: sort.written };
    }
    owner = targetMeta;
  }
  return sort;
}

/** Ends the sorts with the primary key, so that the order is total. */
export function totalOrder(meta: EntityMetadata, sorts: readonly Sort[]): Sort[] {
  const isSorted = (key: string): boolean =>
    sorts.some((sort) => 'path' in sort && sort.path.length === 1 && sort.path[0] === key);
  const keys = meta.primaryKeys.filter((key) => !isSorted(key));
  return [
    ...sorts.map((sort) => settle(meta, sort)),
    ...keys.map((key): PathSort => ({ path: [key], direction: 'asc' })),
  ];
}
