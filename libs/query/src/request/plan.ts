import type { Plan } from '../condition.js';
import { parseBound } from './bound.js';
import { Budget } from './budget.js';
import { group } from './comparison.js';
import type { Model } from './model.js';
import type { Names } from './names.js';
import { parsePaging } from './paging.js';
import { boundKey } from './parameter-names.js';
import { Parameters } from './parameters.js';
import { parseSieve } from './sieve.js';
import { parseSorts } from './sorts.js';
import { parseSummary } from './summary.js';
import { parseTree } from './tree.js';

export function parsePlan(model: Model, inputs: readonly unknown[]): Plan {
  const { scope } = model;
  const budget = new Budget(model.limits, model.zone);
  const parameters = new Parameters(inputs, model.parameters, budget);
  const choose = (parameter: string, allowed: Names<string>): string[] => [
    ...new Set(parameters.list(parameter).flatMap(([name, place]) => allowed.take(name, place) ?? [])),
  ];
  const condition = group('and', [
    ...parameters
      .texts('filters')
      .flatMap((text) => parseSieve(text, parameters.nameOf('filters'), scope, budget)),
    ...parameters
      .all('where')
      .flatMap((tree) => parseTree(tree, parameters.nameOf('where'), scope, budget) ?? []),
    ...model.bound.flatMap((binding) => parseBound(binding, parameters, budget)),
  ]);
  const sorts = model.summary
    ? []
    : parseSorts(parameters.list('sorts'), scope.sortable, parameters.list('order'));
  const select = choose('select', model.select);
  const populate = choose('include', model.include);
  const plan = {
    condition,
    sorts: sorts.length > 0 ? sorts : model.defaultSorts,
    populate,
    select: select.length > 0 ? [...select, ...wholeRelations(populate, select)] : undefined,
    ...parsePaging(parameters, model),
    summary: model.summary && parseSummary(parameters, model.summary, budget),
  };
  // Conditions are weighed together, so the error names the first parameter that gave any.
  const source = ['filters', 'where', ...model.bound.map(({ name }) => boundKey(name))].find(
    (key) => parameters.all(key).length > 0,
  );
  budget.checkCost(model.meta, plan, (key) => parameters.nameOf(key === 'filters' ? (source ?? key) : key));
  return plan;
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
