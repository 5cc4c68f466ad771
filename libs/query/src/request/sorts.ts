import type { Direction, Sort } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Field } from './field.js';
import { type Names, quote } from './names.js';
import type { Item } from './parameters.js';

/** `orders` is for clients that send the directions as a list of their own. */
export function parseSorts(
  items: readonly Item[],
  sortable: Names<Field>,
  orders: readonly Item[] = [],
): Sort[] {
  if (orders.length > 0 && orders.length !== items.length) {
    throw new QueryError('it needs one direction for each field to sort by.', {
      parameter: orders[0][1].parameter,
    });
  }
  const directions = new Map<Field, Direction>();
  for (const [index, [item, place]] of items.entries()) {
    const field = sortable.take(item.replace(/^[-+]/, ''), place);
    if (!field) {
      continue;
    }
    const signed = item.startsWith('-') ? 'desc' : item.startsWith('+') ? 'asc' : undefined;
    const direction = orders.length > 0 ? readDirection(orders[index]) : (signed ?? 'asc');
    if ((directions.get(field) ?? direction) !== direction || (signed ?? direction) !== direction) {
      throw new QueryError(`${quote(field.name)} is sorted in both directions.`, place);
    }
    directions.set(field, direction);
  }
  return [...directions].flatMap(([field, direction]) => field.sort?.(direction) ?? []);
}

function readDirection([text, place]: Item): Direction {
  const direction = /^(asc|desc)(?:end|ending)?$/.exec(text.toLowerCase())?.[1];
  if (!direction) {
    throw new QueryError(`${quote(text)} is neither asc nor desc.`, place);
  }
  return direction as Direction;
}
