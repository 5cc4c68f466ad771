import type { Aggregate, Summary } from '../condition.js';
import { QueryError } from '../query.error.js';
import type { Budget } from './budget.js';
import { group } from './comparison.js';
import type { Field } from './field.js';
import { flatScope } from './fields.js';
import { fold, Names, type Place } from './names.js';
import { operatorsFor } from './operators.js';
import type { Parameters } from './parameters.js';
import { parseSieve } from './sieve.js';
import { parseSorts } from './sorts.js';
import { parseTree } from './tree.js';
import { isNumeric, isOrdered, type ValueType } from './value-type.js';

/** The fields that a summary may use. Each has one target, outside any collection. */
export interface Summarizable {
  readonly groupBy: Names<Field>;
  readonly aggregates: Names<Field>;
  /** In `having` and `sorts`. A group or an aggregate is never skipped, since the result would lack its column. */
  readonly ignoresUnknown: boolean;
}

type AggregateFunction = Aggregate['function'];

const FUNCTIONS = new Names(
  'aggregate function',
  (['count', 'countDistinct', 'sum', 'avg', 'min', 'max'] as const).map((name) => [name, name]),
);
const COUNT: ValueType = { kind: 'integer', bits: 64 };

export function parseSummary(parameters: Parameters, allowed: Summarizable, budget: Budget): Summary {
  const columns = new Map<string, Field>();
  const groupBy: Record<string, readonly string[]> = {};
  const aggregates: Record<string, Aggregate> = {};
  const addColumn = (name: string, type: ValueType, place: Place, grouped?: Field): void => {
    const { convert, ignoreCase, nulls } = grouped ?? {};
    const isTaken =
      columns.has(fold(name)) && !Object.hasOwn(place.parameter === 'groupBy' ? groupBy : aggregates, name);
    if (isTaken) {
      throw new QueryError(`two columns would be named '${name}'.`, place);
    }
    const targets = [{ collections: [], path: [name], type }];
    const sort: Field['sort'] = (direction) => [{ path: [name], direction, ...(nulls && { nulls }) }];
    columns.set(fold(name), {
      name,
      type,
      targets,
      operators: operatorsFor(targets),
      custom: new Map(),
      convert,
      ignoreCase,
      sort,
    });
  };

  for (const [item, place] of parameters.list('groupBy')) {
    const field = allowed.groupBy.get(item, place);
    const { name, targets } = field;
    addColumn(name, targets[0].type, place, field);
    groupBy[name] = targets[0].path;
  }
  const asked = parameters.list('aggregates');
  for (const [item, place] of asked.length > 0 ? asked : [['count', { parameter: 'aggregates' }] as const]) {
    const [, written = item, argument = ''] = /^([^(]*)\((.*)\)$/.exec(item) ?? [];
    const aggregate = FUNCTIONS.get(written, place);
    const field =
      aggregate === 'count' && ['', '*'].includes(argument.trim())
        ? undefined
        : allowed.aggregates.get(argument, place);
    const name =
      aggregate + (field?.name.replace(/(?:^|[-_.]+)(.?)/g, (_, first: string) => first.toUpperCase()) ?? '');
    addColumn(name, field ? resultType(aggregate, field, place) : COUNT, place);
    aggregates[name] = { function: aggregate, path: field?.targets[0].path };
  }

  const scope = flatScope([...columns.values()], new Map(), allowed.ignoresUnknown);
  const having = parameters
    .all('having')
    .flatMap((given) =>
      typeof given === 'string' && !given.trimStart().startsWith('{')
        ? parseSieve(given, parameters.nameOf('having'), scope, budget)
        : (parseTree(given, parameters.nameOf('having'), scope, budget) ?? []),
    );
  const sorts = parseSorts(parameters.list('sorts'), scope.sortable, parameters.list('order'));
  return { groupBy, aggregates, having: having.length > 0 ? group('and', having) : undefined, sorts };
}

function resultType(
  aggregate: AggregateFunction,
  { name, targets: [{ type, isInJson }] }: Field,
  place: Place,
): ValueType {
  if (aggregate === 'count' || aggregate === 'countDistinct') {
    return COUNT;
  }
  const picksOne = aggregate === 'min' || aggregate === 'max';
  // Only the numbers in JSON are aggregated.
  if (!(picksOne && !isInJson ? isOrdered(type) : isNumeric(type))) {
    throw new QueryError(`'${name}' has no ${aggregate}.`, place);
  }
  return picksOne || type.kind === 'number' ? type : { kind: 'decimal' };
}
