import { isRaw, Utils } from '@mikro-orm/core';
import type { Comparison, Condition, Operator, Path } from '../condition.js';
import { misuse } from './misuse.js';

type Entries = Record<string | symbol, unknown>;

export const EVERYTHING: Condition = { kind: 'and', conditions: [] };

export const isEverything = (condition: Condition): boolean =>
  condition.kind === 'and' && condition.conditions.every(isEverything);

const ORDERINGS: Partial<Record<string, Operator>> = {
  $eq: 'eq',
  $ne: 'eq',
  $lt: 'lt',
  $lte: 'lte',
  $gt: 'gt',
  $gte: 'gte',
};
const QUANTIFIERS = { $some: 'any', $every: 'all', $none: 'none' } as const;

const isEntries = (value: unknown): value is Entries => Utils.isPlainObject(value);
const isValue = (value: unknown): boolean =>
  value !== null && !isEntries(value) && !Array.isArray(value) && !isSql(value) && !(value instanceof RegExp);
const isSql = (value: unknown): boolean =>
  isRaw(value) || (typeof value === 'object' && value !== null && 'toRaw' in value);

const group = (kind: 'and' | 'or', conditions: Condition[]): Condition =>
  conditions.length === 1 ? conditions[0] : { kind, conditions };

const compare = (
  path: Path,
  operator: Operator,
  values: unknown[],
  options?: Partial<Comparison>,
): Condition => ({
  kind: 'compare',
  path,
  operator,
  values,
  ...options,
});

/** Reads a MikroORM FilterQuery into the tree. What the tree cannot express becomes an `orm` node. */
export function toCondition(where: unknown): Condition {
  return read(copy(where, 'where'));
}

/** The copy keeps later changes to the caller's object out of the specification. */
function copy(value: unknown, place: string): unknown {
  if (value === undefined) {
    throw misuse(`'${place}' is undefined, which would match every row. Leave it out, or compare with null.`);
  }
  if (Array.isArray(value)) {
    return Array.from(value, (item, index) => copy(item, `${place}.${index}`));
  }
  if (isEntries(value)) {
    return Object.fromEntries(
      Reflect.ownKeys(value).map((key) => [key, copy(value[key], `${place}.${String(key)}`)]),
    );
  }
  return value instanceof Date ? new Date(value) : value;
}

function read(where: unknown): Condition {
  if (Array.isArray(where)) {
    return where.some(isEntries) ? group('or', where.map(read)) : readField([], where);
  }
  if (!isEntries(where)) {
    return isRaw(where) ? { kind: 'orm', where: { [where.key]: [] } } : readField([], where);
  }
  return group(
    'and',
    Reflect.ownKeys(where).map((key) => readEntry(key, where[key])),
  );
}

function readEntry(key: string | symbol, value: unknown): Condition {
  if (key === '$and' || key === '$or') {
    return group(key === '$and' ? 'and' : 'or', (value as unknown[]).map(read));
  }
  if (key === '$not') {
    return { kind: 'not', condition: read(value) };
  }
  if (typeof key === 'symbol' || isSql(value)) {
    return { kind: 'orm', where: { [key]: value } };
  }
  return Utils.isOperator(key)
    ? (readOperator([], key, value) ?? { kind: 'orm', where: { [key]: value } })
    : readField([key], value);
}

function readField(path: Path, value: unknown): Condition {
  if (!isEntries(value)) {
    const operator = Array.isArray(value) ? '$in' : value instanceof RegExp ? '$re' : '$eq';
    return readOperator(path, operator, value) ?? { kind: 'orm', where: nest(path, value) };
  }
  const keys = Reflect.ownKeys(value);
  if (!keys.every((key) => typeof key === 'string' && Utils.isOperator(key) && key !== '$not')) {
    return { kind: 'at', path, condition: read(value) };
  }
  const parts = keys.map((key) => readOperator(path, key as string, value[key]));
  return parts.every((part) => part !== undefined)
    ? group('and', parts)
    : { kind: 'orm', where: nest(path, value) };
}

function readOperator(path: Path, name: string, value: unknown): Condition | undefined {
  const ordering = ORDERINGS[name];
  const negated = name === '$ne' || name === '$nin';
  if (ordering) {
    if (value === null && ordering === 'eq') {
      return compare(path, 'null', [], { negated });
    }
    return isValue(value) ? compare(path, ordering, [value], { negated }) : undefined;
  }
  switch (name) {
    case '$in':
    case '$nin':
      return Array.isArray(value) ? readList(path, value, negated) : undefined;
    case '$overlap':
    case '$contains':
      return Array.isArray(value) && value.every(isValue)
        ? compare(path, name === '$overlap' ? 'containsAny' : 'containsAll', value)
        : undefined;
    case '$exists':
      return compare(path, 'null', [], { negated: Boolean(value) });
    case '$like':
    case '$ilike':
      return typeof value === 'string' ? readLike(path, value, name === '$ilike') : undefined;
    case '$re':
      if (value instanceof RegExp && value.multiline) {
        return undefined;
      }
      return value instanceof RegExp
        ? compare(path, 'regex', [value.source], { ignoreCase: value.ignoreCase })
        : compare(path, 'regex', [value]);
    case '$some':
    case '$every':
    case '$none':
      return { kind: QUANTIFIERS[name], path, condition: read(value) };
    default:
      return undefined;
  }
}

function readList(path: Path, list: unknown[], negated: boolean): Condition | undefined {
  const values = list.filter((item) => item !== null);
  if (!values.every(isValue)) {
    return undefined;
  }
  if (list.length === 0) {
    // Not an empty `and`, which `or()` would take for an absent condition.
    const nothing = group('or', []);
    return negated ? { kind: 'not', condition: nothing } : nothing;
  }
  const listed = compare(path, 'in', values, { negated });
  return negated || values.length === list.length ? listed : group('or', [listed, compare(path, 'null', [])]);
}

function readLike(path: Path, pattern: string, ignoreCase: boolean): Condition | undefined {
  const match = /^(%?)((?:[^%_\\]|\\.)*)(%?)$/s.exec(pattern);
  if (!match) {
    return undefined;
  }
  const [, before, text, after] = match;
  const operator = before ? (after ? 'contains' : 'endsWith') : after ? 'startsWith' : 'eq';
  return compare(path, operator, [text.replace(/\\(.)/gs, '$1')], { ignoreCase });
}

export const nest = (path: Path, inner: unknown): object =>
  path.reduceRight((value, key) => ({ [key]: value }), inner) as object;
