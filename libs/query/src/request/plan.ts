import type { Condition, Plan } from '../condition.js';
import { QueryError } from '../query.error.js';
import { Budget } from './budget.js';
import { compare, group } from './comparison.js';
import type { Model } from './model.js';
import type { Names } from './names.js';
import { findOperator, ORDERINGS } from './operators.js';
import { Parameters, parseSorts } from './parameters.js';
import { parseSieve } from './sieve.js';
import { parseSummary } from './summary.js';
import { parseTree } from './tree.js';

const LAST_PAGE = 2 ** 31 - 1;

export function parsePlan(model: Model, inputs: readonly unknown[]): Plan {
  const { scope } = model;
  const budget = new Budget(model.limits, model.zone);
  const parameters = new Parameters(inputs, model.parameters, budget);
  const choose = (parameter: string, allowed: Names<string>): string[] => [
    ...new Set(parameters.list(parameter).map(([name, place]) => allowed.get(name, place))),
  ];
  const condition = group('and', [
    ...parameters.texts('filters').flatMap((text) => parseSieve(text, 'filters', scope, budget)),
    ...parameters.all('where').map((tree) => parseTree(tree, 'where', scope, budget)),
    ...model.bound.flatMap((binding) => parseBound(binding, parameters.all(binding.name), budget)),
  ]);
  const sorts = model.summary ? [] : parseSorts(parameters.list('sorts'), scope.sortable);
  const select = choose('select', model.select);
  const populate = choose('include', model.include);
  return {
    condition,
    sorts: sorts.length > 0 ? sorts : model.defaultSorts,
    populate,
    select: select.length > 0 ? [...select, ...wholeRelations(populate, select)] : undefined,
    page: parameters.count('page', LAST_PAGE),
    pageSize: parameters.count('pageSize', model.maxPageSize) ?? model.defaultPageSize,
    cursor: parameters.one('cursor'),
    summary: model.summary && parseSummary(parameters, model.summary, budget),
  };
}

/** Of an included relation that `select` does not reach into, MikroORM would load only the key. */
function wholeRelations(include: readonly string[], select: readonly string[]): string[] {
  const relations = include.flatMap((path) =>
    path.split('.').map((_, index, names) => names.slice(0, index + 1).join('.')),
  );
  return [...new Set(relations)]
    .filter((relation) => !select.some((path) => path.startsWith(`${relation}.`)))
    .map((relation) => `${relation}.*`);
}

function parseBound(
  { name, ...binding }: Model['bound'][number],
  values: readonly unknown[],
  budget: Budget,
): Condition[] {
  const place = { parameter: name };
  if (
    values.length > 1 &&
    new Set(values).size > 1 &&
    ORDERINGS.includes(findOperator(binding.field, binding.operator, place).operator)
  ) {
    throw new QueryError('it is given twice, with different values.', place);
  }
  return values.length > 0 ? [compare({ ...binding, values, place }, budget)] : [];
}
