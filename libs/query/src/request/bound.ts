import type { Condition } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import { compare } from './comparison.js';
import type { Field } from './field.js';
import type { Scope } from './fields.js';
import { misconfigured } from './names.js';
import { findOperator, ORDERINGS } from './operators.js';
import type { BoundParameter, SearchParameter } from './options.js';
import { boundKey } from './parameter-names.js';
import type { Parameters } from './parameters.js';
import { parseSearch, searchable } from './search.js';

/** A plain parameter, with the fields that it is bound to. */
export type Binding =
  | { readonly name: string; readonly field: Field; readonly operator: string; readonly ignoreCase?: boolean }
  | { readonly name: string; readonly search: readonly Field[] };

export function bind(
  name: string,
  given: string | BoundParameter | SearchParameter,
  { filterable }: Scope,
): Binding {
  const place = { parameter: `parameters.${name}` };
  const options = typeof given === 'string' ? { field: given } : given;
  if ('search' in options) {
    if (options.search.length === 0) {
      throw misconfigured(`the search box '${name}' needs a field.`);
    }
    return { name, search: searchable(options.search.map((listed) => filterable.get(listed, place))) };
  }
  const { field: listed, op = 'eq', ignoreCase }: BoundParameter = options;
  const field = filterable.get(listed, place);
  findOperator(field, op, place);
  return { name, field, operator: op, ignoreCase };
}

export function parseBound(binding: Binding, parameters: Parameters, budget: Budget): Condition[] {
  const key = boundKey(binding.name);
  const place = { parameter: binding.name };
  if ('search' in binding) {
    return parameters.texts(key).flatMap((text) => parseSearch(text, binding.search, place, budget));
  }
  const { field, operator, ignoreCase } = binding;
  const values = parameters.all(key).map((value) => (typeof value === 'string' ? value.trim() : value));
  if (new Set(values).size > 1 && ORDERINGS.includes(findOperator(field, operator, place).operator)) {
    throw new QueryError('it is given twice, with different values.', place);
  }
  return values.length > 0 ? [compare({ field, operator, ignoreCase, values, place }, budget)] : [];
}
