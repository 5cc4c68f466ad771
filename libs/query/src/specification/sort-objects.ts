import type { EntityMetadata } from '@mikro-orm/core';
import type { Order, Path, PathSort, Sort } from '../condition.js';
import { databaseOnly } from './misuse.js';
import { orderValues } from './order-values.js';
import { keyed, type Reading, valueAt } from './reading.js';
import { nullsComeFirst, settle } from './sorts.js';

interface Row<Item> {
  readonly object: Item;
  /** For each sort, the parts of its value. */
  readonly fields: readonly Reading[][];
}

/** Sorts as the database does: the key breaks ties where the objects hold it. */
export function sorted<Item extends object>(
  meta: EntityMetadata | undefined,
  sorts: readonly Sort[],
  objects: readonly Item[],
): Item[] {
  const terms = sorts.map((given) => {
    const sort = settle(meta, given);
    if ('orm' in sort) {
      throw databaseOnly();
    }
    return sort;
  });
  const keys = meta?.primaryKeys ?? ['id'];
  if (objects.every((object) => keys.every((key) => Reflect.get(object, key) !== undefined))) {
    terms.push(...keys.map((key) => ascending([key])));
  }
  return sortedRows(meta, terms, objects).map(({ object }) => object);
}

/** Groups the objects that have equal values at the paths, in the order of those values. Each group keeps its order. */
export function grouped<Item extends object>(
  meta: EntityMetadata | undefined,
  paths: readonly Path[],
  objects: readonly Item[],
): Item[][] {
  const terms = paths.map(ascending);
  const groups: Item[][] = [];
  sortedRows(meta, terms, objects).forEach((row, index, rows) => {
    if (index === 0 || orderRows(terms, rows[index - 1], row) !== 0) {
      groups.push([]);
    }
    groups[groups.length - 1].push(row.object);
  });
  return groups;
}

const ascending = (path: Path): PathSort => ({ path, direction: 'asc' });

function sortedRows<Item extends object>(
  meta: EntityMetadata | undefined,
  terms: readonly PathSort[],
  objects: readonly Item[],
): Row<Item>[] {
  return objects
    .map((object) => ({ object, fields: terms.map(({ path }) => keyed(valueAt(meta, object, path))) }))
    .sort((left, right) => orderRows(terms, left, right));
}

function orderRows(terms: readonly Order[], left: Row<object>, right: Row<object>): number {
  for (const [term, sort] of terms.entries()) {
    for (const [part, field] of left.fields[term].entries()) {
      const [one, other] = [field.value, right.fields[term].at(part)?.value ?? null];
      if ((one === null) !== (other === null)) {
        return (one === null) === nullsComeFirst(sort) ? -1 : 1;
      }
      const order = one === null ? 0 : orderValues(field, one, other);
      if (order !== 0) {
        return sort.direction === 'asc' ? order : -order;
      }
    }
  }
  return 0;
}
