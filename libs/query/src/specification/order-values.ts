import { Utils, wrap } from '@mikro-orm/core';
import { isNumeric } from './field.js';
import { misuse } from './misuse.js';
import type { Reading } from './reading.js';

const JSON_RANKS = ['string', 'number', 'boolean'];

const isNumber = (value: unknown): boolean => typeof value === 'number' || typeof value === 'bigint';
const order = <Value>(left: Value, right: Value): number => (left < right ? -1 : left > right ? 1 : 0);

export const holdsNumbers = ({ property, isJson }: Reading): boolean =>
  !isJson && isNumeric(property?.columnTypes.at(0)?.toLowerCase() ?? '');

/** Orders two values of a field, neither null, as PostgreSQL does under the C collation. */
export function orderValues(field: Reading, one: unknown, other: unknown): number {
  const [left, right] = [one, other].map((value): unknown =>
    Utils.isEntity<object>(value, true) ? wrap(value, true).getPrimaryKey() : value,
  );
  const { property, isJson, path } = field;
  const ranks = [left, right].map((value) => JSON_RANKS.indexOf(isNumber(value) ? 'number' : typeof value));
  if (left instanceof Date || right instanceof Date) {
    return order(new Date(left as Date).getTime(), new Date(right as Date).getTime());
  }
  if (ranks.includes(-1)) {
    throw misuse(`The values of '${path.join('.')}' cannot be compared in memory.`);
  }
  if (isJson && ranks[0] !== ranks[1]) {
    return ranks[0] - ranks[1];
  }
  if (isNumber(left) || isNumber(right) || holdsNumbers(field)) {
    return typeof left === 'number' && typeof right === 'number'
      ? order(left, right)
      : orderDecimals(String(left), String(right));
  }
  if (property?.nativeEnumName && property.items?.includes(left as string)) {
    return property.items.indexOf(left as string) - property.items.indexOf(right as string);
  }
  const [a, b] = [left, right].map((value) =>
    property?.columnTypes.at(0) === 'uuid' ? String(value).toLowerCase() : String(value),
  );
  // JavaScript orders by UTF-16 units, which puts emoji before some letters.
  return a === b ? 0 : Buffer.compare(Buffer.from(a), Buffer.from(b));
}

function orderDecimals(...texts: [string, string]): number {
  if (!texts.every((text) => /^-?\d+(\.\d+)?$/.test(text))) {
    return order(Number(texts[0]), Number(texts[1]));
  }
  const parts = texts.map((text) => `${text}.`.split('.'));
  const scale = Math.max(...parts.map(([, fraction]) => fraction.length));
  const [left, right] = parts.map(([whole, fraction]) => BigInt(whole + fraction.padEnd(scale, '0')));
  return order(left, right);
}
