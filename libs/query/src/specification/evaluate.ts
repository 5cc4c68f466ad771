import type { EntityMetadata } from '@mikro-orm/core';
import type { Comparison, Condition, FieldComparison, Ordering, Path, Top } from '../condition.js';
import { jsonTypeFor, textOf, toRegExp } from './comparison-sql.js';
import { databaseOnly, misuse } from './misuse.js';
import { holdsNumbers, orderValues } from './order-values.js';
import { isCollection, itemsOf, keyed, type Reading, step, valueAt } from './reading.js';
import { grouped, sorted } from './sort-objects.js';
import { topsIn } from './top.js';

const ORDERINGS: Record<Ordering, (order: number) => boolean> = {
  eq: (order) => order === 0,
  lt: (order) => order < 0,
  lte: (order) => order <= 0,
  gt: (order) => order > 0,
  gte: (order) => order >= 0,
};

export function matches(meta: EntityMetadata | undefined, condition: Condition, object: object): boolean {
  return evaluate(condition, valueAt(meta, object, []));
}

export function matching<Item extends object>(
  meta: EntityMetadata | undefined,
  condition: Condition,
  objects: readonly Item[],
): Item[] {
  const chosenBy = (top: Top): Set<unknown> => {
    const ranked = sorted(meta, top.sorts, matching(meta, top.condition, objects));
    return new Set(grouped(meta, top.groups, ranked).flatMap((group) => group.slice(0, top.count)));
  };
  const chosen = new Map(topsIn(condition).map((top) => [top, chosenBy(top)]));
  return objects.filter((object) => evaluate(condition, valueAt(meta, object, []), chosen));
}

// No part is skipped once the result is known, so that what cannot be evaluated throws whatever the other values are.
function evaluate(condition: Condition, at: Reading, chosen?: ReadonlyMap<Top, Set<unknown>>): boolean {
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const results = condition.conditions.map((part) => evaluate(part, at, chosen));
      return condition.kind === 'and' ? !results.includes(false) : results.includes(true);
    }
    case 'not':
      return !evaluate(condition.condition, at, chosen);
    case 'top':
      if (!chosen) {
        throw misuse(`'top' and 'distinct' depend on the other rows. Use 'apply' in place of 'matches'.`);
      }
      return chosen.get(condition)?.has(at.value) ?? false;
    case 'orm':
      throw databaseOnly();
    case 'compareFields':
      return compareFields(condition, follow(at, condition.path), follow(at, condition.other));
  }
  let field = at;
  let rest = condition.path;
  while (rest.length > 0 && !isCollection(field)) {
    field = step(field, rest[0]);
    rest = rest.slice(1);
  }
  const each = (inner: Condition): boolean[] => itemsOf(field).map((item) => evaluate(inner, item));
  if (rest.length > 0) {
    return each({ ...condition, path: rest }).includes(true);
  }
  switch (condition.kind) {
    case 'compare':
      if (!isCollection(field)) {
        return compare(condition, field);
      }
      return condition.operator === 'empty' || condition.operator === 'null'
        ? (itemsOf(field).length === 0) !== (condition.negated ?? false)
        : each({ ...condition, path: [] }).includes(true);
    case 'at':
      return isCollection(field) || (Array.isArray(field.value) && !field.property && !field.isJson)
        ? each(condition.condition).includes(true)
        : evaluate(condition.condition, field);
    case 'all':
      return !each(condition.condition).includes(false);
    default:
      return each(condition.condition).includes(true) === (condition.kind === 'any');
  }
}

const follow = (at: Reading, path: Path): Reading => path.reduce(step, at);

const fold = (value: unknown, ignoreCase?: boolean): unknown =>
  ignoreCase && typeof value === 'string' ? value.toLowerCase() : value;

function compare(comparison: Comparison, field: Reading): boolean {
  const { operator, negated = false } = comparison;
  const { value } = field;
  if (operator === 'null' || operator === 'empty') {
    const isBlank = value === '' || (Array.isArray(value) && value.length === 0);
    return (value === null || (operator === 'empty' && isBlank)) !== negated;
  }
  const result = value === null ? null : test(comparison, single(field));
  return result !== null && result !== negated;
}

function single(field: Reading): Reading {
  const parts = keyed(field);
  if (parts.length > 1) {
    throw misuse(`'${field.path.join('.')}' is a composite key. In memory, compare its parts.`);
  }
  return parts[0];
}

/** Gives null where SQL does. */
function test(comparison: Comparison, field: Reading): boolean | null {
  const { operator, ignoreCase } = comparison;
  if (operator === 'containsAny' || operator === 'containsAll') {
    const items = field.value;
    if (!Array.isArray(items)) {
      return null;
    }
    const found = comparison.values.map((value) =>
      items.some(
        (item) => item !== null && orderValues(field, fold(item, ignoreCase), fold(value, ignoreCase)) === 0,
      ),
    );
    return operator === 'containsAny' ? found.includes(true) : !found.includes(false);
  }
  const isPattern = operator !== 'in' && !(operator in ORDERINGS);
  const type = isPattern ? 'text' : jsonTypeFor(comparison.values);
  const own = fold(
    field.isJson ? readJson(field.value, type) : field.value,
    ignoreCase && operator !== 'regex',
  );
  if (own === null) {
    return null;
  }
  const values = comparison.values.map((value) =>
    fold(field.isJson && type === 'text' ? textOf(value) : value, ignoreCase),
  );
  switch (operator) {
    case 'regex':
      return toRegExp(comparison).test(textOf(own));
    case 'contains':
      return textOf(own).includes(textOf(values[0]));
    case 'startsWith':
    case 'endsWith':
      return textOf(own)[operator](textOf(values[0]));
    case 'in':
      return values.some((value) => orderValues(field, own, value) === 0);
    default:
      return ORDERINGS[operator as Ordering](orderValues(field, own, values[0]));
  }
}

function readJson(value: unknown, type: 'numeric' | 'boolean' | 'text'): unknown {
  if (type === 'text') {
    return typeof value === 'object' && !(value instanceof Date) ? null : textOf(value);
  }
  return typeof value === (type === 'numeric' ? 'number' : 'boolean') ? value : null;
}

function compareFields(
  { operator, negated = false, ignoreCase }: FieldComparison,
  ...fields: [Reading, Reading]
): boolean {
  const [one, other] = fields.map(single);
  const side = (own: Reading, facing: Reading): unknown => {
    const type = holdsNumbers(facing) ? 'numeric' : facing.isJson ? 'text' : jsonTypeFor([facing.value]);
    return fold(
      own.isJson && (!facing.isJson || ignoreCase) ? readJson(own.value, type) : own.value,
      ignoreCase,
    );
  };
  const [left, right] = [side(one, other), side(other, one)];
  return (
    left !== null &&
    right !== null &&
    ORDERINGS[operator](orderValues(one.isJson ? other : one, left, right)) !== negated
  );
}
