import { QueryError } from '../query.error.js';
import type { Field } from './field.js';
import { fold, nearest, type Place, quote } from './names.js';
import type { Target } from './target.js';
import { isOrdered } from './value-type.js';

export const ORDERINGS = ['lt', 'lte', 'gt', 'gte'];
const TEXT_OPERATORS = ['contains', 'startsWith', 'endsWith'];

/** The operators that every one of the targets takes. */
export function operatorsFor(
  targets: readonly Target[],
  { regex, convert }: { regex?: boolean; convert?: unknown } = {},
): string[] {
  const [first = [], ...others] = targets.map(({ type, isArray }) => {
    const hasValues = type.kind !== 'other' || convert !== undefined;
    const forScalars = [
      'eq',
      'in',
      ...(isOrdered(type) ? [...ORDERINGS, 'between'] : []),
      ...(type.kind === 'text' ? TEXT_OPERATORS : []),
      ...(regex ? ['regex'] : []),
    ];
    return [...(!hasValues ? [] : isArray ? ['containsAny', 'containsAll'] : forScalars), 'null', 'empty'];
  });
  return first.filter((operator) => others.every((list) => list.includes(operator)));
}

export function operatorsOf({ operators, custom }: Field): string[] {
  return [...new Set([...operators, ...custom.keys()])];
}

/** Reads `contains`, `notContains` or `ne`, in any case. */
export function findOperator(
  field: Field,
  name: string,
  place: Place,
): { operator: string; negated: boolean } {
  const known = operatorsOf(field);
  const typed = fold(name) === 'ne' ? 'noteq' : fold(name);
  for (const operator of known) {
    if (typed === fold(operator) || typed === `not${fold(operator)}`) {
      return { operator, negated: typed !== fold(operator) };
    }
  }
  throw new QueryError(`'${field.name}' does not take ${quote(name)}, only ${known.join(', ')}.`, {
    ...place,
    suggestion: nearest(name, known),
  });
}
