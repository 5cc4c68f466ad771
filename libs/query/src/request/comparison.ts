import type { Comparison, Condition, Operator, Ordering, Path } from '../condition.js';
import { placePatterns } from '../patterns.js';
import { QueryError } from '../query.error.js';
import { toCondition } from '../specification/to-condition.js';
import type { Budget } from './budget.js';
import { Day } from './dates.js';
import type { Field } from './field.js';
import { type Place, quote } from './names.js';
import { findOperator, ORDERINGS } from './operators.js';
import { checkRegex } from './regex.js';
import { spellingsOf } from './spellings.js';
import type { Target } from './target.js';
import { isNumeric, type ValueType } from './value-type.js';
import { readBoolean, readValue, toText } from './values.js';

/** One comparison as a client wrote it, in any of the input forms. */
export interface Term {
  readonly field: Field;
  readonly operator: string;
  readonly negated?: boolean;
  readonly ignoreCase?: boolean;
  readonly values: readonly unknown[];
  readonly place: Place;
}

export function group(kind: 'and' | 'or', conditions: readonly Condition[]): Condition {
  return conditions.length === 1 ? conditions[0] : { kind, conditions };
}

/** Leaves out the parts that named only ignored fields. With no other part, it gives nothing itself. */
export function groupKnown(
  kind: 'and' | 'or',
  parts: readonly (Condition | undefined)[],
): Condition | undefined {
  const conditions = parts.filter((part) => part !== undefined);
  return conditions.length > 0 ? group(kind, conditions) : undefined;
}

function within(collections: readonly Path[], inner: Condition): Condition {
  return collections.reduceRight<Condition>((condition, path) => ({ kind: 'any', path, condition }), inner);
}

export function compare(given: Term, budget: Budget): Condition {
  const { field, values, place } = given;
  // `==null` is how `filters` asks for null, also of a field that has no equality.
  const asksNull =
    given.operator === 'eq' && values.length === 1 && values[0] === null && !field.custom.has('eq');
  const { operator, negated } = findOperator(field, asksNull ? 'null' : given.operator, place);
  const term = {
    ...given,
    operator,
    negated: negated !== Boolean(given.negated),
    values: asksNull ? [] : values,
  };
  budget.checkList(values, place);
  if (field.custom.has(operator)) {
    return compareByCustom(term, budget);
  }
  if (term.values.includes(null) && !field.operators.includes('null')) {
    throw new QueryError(`'${field.name}' cannot be compared with null.`, place);
  }
  if (field.targets.length === 1) {
    return compareTarget(field.targets[0], term, budget);
  }
  const either = group(
    'or',
    field.targets.map((target) => compareTarget(target, { ...term, negated: false }, budget)),
  );
  return term.negated ? { kind: 'not', condition: either } : either;
}

export function compareFields(term: Omit<Term, 'values'>, other: Field, budget: Budget): Condition {
  const { field, place } = term;
  const { operator, negated } = findOperator(field, term.operator, place);
  const [left, right] = [field, other].map(({ targets, operators }) =>
    targets.length === 1 && operators.includes(operator) && !targets[0].collections.length
      ? targets[0]
      : undefined,
  );
  if (!left || !right || !['eq', ...ORDERINGS].includes(operator) || !areComparable(left.type, right.type)) {
    throw new QueryError(`'${field.name}' and '${other.name}' cannot be compared by ${operator}.`, place);
  }
  budget.spend(1, place);
  const ignoreCase = (term.ignoreCase ?? field.ignoreCase) && left.type.kind === 'text';
  return {
    kind: 'compareFields',
    path: left.path,
    operator: operator as Ordering,
    other: right.path,
    negated,
    ignoreCase,
  };
}

function areComparable(left: ValueType, right: ValueType): boolean {
  if (left.kind === 'enum' && right.kind === 'enum') {
    return left.items.join() === right.items.join();
  }
  return (isNumeric(left) && isNumeric(right)) || (left.kind === right.kind && left.kind !== 'other');
}

function compareByCustom(term: Term, budget: Budget): Condition {
  const { field, operator, place } = term;
  if (term.ignoreCase || term.values.length === 0 || term.values.includes(null)) {
    throw new QueryError(`${operator} on '${field.name}' needs a value, and cannot ignore case.`, place);
  }
  budget.spend(term.values.length, place);
  const values = term.values
    .map((value) => convertValue(value, field.type, term, budget))
    .map((value) => (value instanceof Day ? value.start : value));
  const condition = placePatterns(toCondition(field.custom.get(operator)?.(values)), place);
  return term.negated ? { kind: 'not', condition } : condition;
}

export function convertValue(
  value: unknown,
  type: ValueType,
  { field, place }: Pick<Term, 'field' | 'place'>,
  { zone }: Budget,
): unknown {
  if (!field.convert) {
    return readValue(value, type, zone, place);
  }
  const text = toText(value, place);
  let converted: unknown;
  try {
    converted = field.convert(text);
  } catch {
    // Its message was not written for the client.
  }
  if (converted === undefined || converted === null) {
    throw new QueryError(`${quote(text)} is not a value of '${field.name}'.`, place);
  }
  // An object is the value of a custom type, which only that type can check.
  const isOpaque = typeof converted === 'object' && !(converted instanceof Date);
  return isOpaque ? converted : readValue(converted, type, zone, place);
}

function compareTarget(target: Target, term: Term, budget: Budget): Condition {
  const { operator, values, place } = term;
  if (operator !== 'null' && operator !== 'empty') {
    return within(target.collections, compareValues(target, term, budget));
  }
  if (values.length > 1) {
    throw new QueryError(`${operator} takes true, false or no value.`, place);
  }
  budget.spend(1, place);
  const text = values.length === 0 ? '' : toText(values[0], place);
  const negated = Boolean(term.negated) === (text === '' || readBoolean(text, place));
  const { collections, path, endsAtCollection, isArray, type } = target;
  if (endsAtCollection) {
    const last = collections[collections.length - 1];
    return within(collections.slice(0, -1), {
      kind: 'compare',
      path: last,
      operator: 'empty',
      values: [],
      negated,
    });
  }
  const asked = isArray || type.kind === 'text' ? operator : 'null';
  return within(collections, { kind: 'compare', path, operator: asked, values: [], negated });
}

function compareValues({ path, type }: Target, term: Term, budget: Budget): Condition {
  const { operator, negated = false, place } = term;
  const isEquality = operator === 'eq' || operator === 'in';
  const hasNull = term.values.includes(null);
  if (hasNull && !isEquality) {
    throw new QueryError(`${operator} cannot compare with null.`, place);
  }
  const values = term.values
    .filter((value) => value !== null)
    .map((value) => convertValue(value, type, term, budget));
  // The other types are read in any case already.
  const ignoreCase = Boolean(term.ignoreCase ?? term.field.ignoreCase) && type.kind === 'text';
  const leaf = (name: string, operands: readonly unknown[]): Comparison => ({
    kind: 'compare',
    path,
    operator: name as Operator,
    values: operands,
    negated,
    ignoreCase,
  });
  const bound = (name: string, value: unknown): Condition => {
    if (!(value instanceof Day)) {
      return leaf(name, [type.kind === 'text' && typeof value === 'string' ? value.normalize() : value]);
    }
    return leaf(name.startsWith('l') ? 'lt' : 'gte', [
      name === 'lt' || name === 'gte' ? value.start : value.end,
    ]);
  };
  const spellings = (value: unknown): unknown[] => (type.kind === 'text' ? spellingsOf(value) : [value]);
  const between = (from: unknown, to: unknown): Condition =>
    group(negated ? 'or' : 'and', [bound('gte', from), bound('lte', to)]);

  let options: Condition[];
  if (isEquality) {
    const exact = values.filter((value) => !(value instanceof Day)).flatMap(spellings);
    options = [
      ...(exact.length > 0 || term.values.length === 0
        ? [leaf(exact.length === 1 ? 'eq' : 'in', exact)]
        : []),
      ...values.filter((value) => value instanceof Day).map((day) => between(day, day)),
      ...(hasNull ? [{ ...leaf('null', []), ignoreCase: false }] : []),
    ];
  } else if (operator === 'containsAny' || operator === 'containsAll') {
    if (values.some((value) => value instanceof Day)) {
      throw new QueryError(`${operator} needs a time as well as a date.`, place);
    }
    const varied = operator === 'containsAll' ? values.filter((value) => spellings(value).length > 1) : [];
    const others = values.filter((value) => !varied.includes(value)).flatMap(spellings);
    const parts = varied.map((value) => leaf('containsAny', spellings(value)));
    options = [group(negated ? 'or' : 'and', [leaf(operator, others), ...parts])];
  } else if (operator === 'between' ? values.length !== 2 : values.length === 0) {
    throw new QueryError(`${operator} needs ${operator === 'between' ? 'two values' : 'a value'}.`, place);
  } else if (operator === 'between') {
    options = [between(values[0], values[1])];
  } else if (operator === 'regex') {
    options = values.map((value) => ({ ...leaf(operator, [checkRegex(value as string, place)]), place }));
  } else if (ORDERINGS.includes(operator)) {
    options = values.map((value) => bound(operator, value));
  } else {
    options = values.map((value) =>
      group(
        negated ? 'and' : 'or',
        spellings(value).map((text) => leaf(operator, [text])),
      ),
    );
  }
  budget.spend(options.length, place);
  return group(negated ? 'and' : 'or', options);
}
