import type { EntityMetadata } from '@mikro-orm/core';
import type { Sort } from '../condition.js';
import { bind, type Binding } from './bound.js';
import { type Zone, zoneOf } from './dates.js';
import type { Field } from './field.js';
import { listFields, type Scope, scopeOf } from './fields.js';
import { misconfigured, Names } from './names.js';
import type { Limits, QueryOptions } from './options.js';
import { type Parameter, parameterNames } from './parameter-names.js';
import { itemsOf } from './parameters.js';
import { parseSorts } from './sorts.js';
import type { Summarizable } from './summary.js';
import { isRelation, propertiesAlong } from './target.js';

/** A definition, checked against the entity's metadata. */
export interface Model {
  readonly meta: EntityMetadata;
  readonly scope: Scope;
  readonly parameters: Names<Parameter>;
  readonly bound: readonly Binding[];
  readonly select: Names<string>;
  readonly include: Names<string>;
  readonly summary?: Summarizable;
  readonly defaultSorts: readonly Sort[];
  readonly defaultPageSize: number;
  readonly maxPageSize: number;
  readonly clampPageSize: boolean;
  readonly limits: Limits;
  readonly zone: Zone;
}

const LIMITS: Limits = { length: 8192, conditions: 100, nesting: 10, values: 1000 };

export function buildModel(meta: EntityMetadata, options: QueryOptions<object>): Model {
  const { maxPageSize = Math.max(100, options.defaultPageSize ?? 0), summary, paging } = options;
  const { defaultPageSize = Math.min(20, maxPageSize), defaultSort = '' } = options;
  const limits = { ...LIMITS, ...options.limits };
  for (const [name, value] of Object.entries({ ...limits, maxPageSize, defaultPageSize })) {
    if (!Number.isSafeInteger(value) || value < 1) {
      throw misconfigured(`${name} must be a positive whole number.`);
    }
  }
  if (defaultPageSize > maxPageSize) {
    throw misconfigured('defaultPageSize is above maxPageSize.');
  }
  if (summary && (paging === 'cursor' || options.select || options.include || defaultSort)) {
    throw misconfigured('a summary takes no cursor, select, include or defaultSort.');
  }
  const scope = scopeOf(meta, options);
  if (
    paging === 'cursor' &&
    [...scope.sortable.listed.values()].some(({ sort }) => sort?.('asc').some((by) => 'orm' in by))
  ) {
    throw misconfigured('a cursor cannot follow a custom sort.');
  }
  const bound = Object.entries(options.parameters ?? {}).map(([name, given]) => bind(name, given, scope));
  const ignoresUnknown = options.ignoreUnknown === true;
  // A mistake in the definition is never ignored.
  const sortable = new Names('sort field', scope.sortable.listed);
  return {
    meta,
    scope,
    bound,
    parameters: parameterNames(options),
    select: allowPaths(meta, 'field to select', options.select, false, ignoresUnknown),
    include: allowPaths(meta, 'relation to include', options.include, true, ignoresUnknown),
    summary: summary && {
      groupBy: allowColumns(meta, options, 'field to group by', summary.groupBy),
      aggregates: allowColumns(meta, options, 'field to aggregate', summary.aggregates),
      ignoresUnknown,
    },
    defaultSorts: parseSorts(itemsOf(defaultSort, 'defaultSort'), sortable),
    defaultPageSize,
    maxPageSize,
    clampPageSize: Boolean(options.clampPageSize),
    limits,
    zone: zoneOf(options.timeZone ?? 'UTC'),
  };
}

function allowPaths(
  meta: EntityMetadata,
  noun: string,
  paths: readonly string[] = [],
  relations: boolean,
  ignoresUnknown: boolean,
): Names<string> {
  for (const path of paths) {
    const properties = propertiesAlong(meta, path.split('.'));
    if (
      properties.length < path.split('.').length ||
      (relations && !isRelation(properties[properties.length - 1]))
    ) {
      throw misconfigured(`'${path}' is no ${noun}.`);
    }
  }
  return new Names(
    noun,
    paths.map((path) => [path, path]),
    ignoresUnknown,
  );
}

function allowColumns(
  meta: EntityMetadata,
  options: QueryOptions<object>,
  noun: string,
  names: readonly string[] = [],
): Names<Field> {
  const listed = listFields(meta, options);
  return new Names(
    noun,
    names.map((name) => {
      const field = listed.find((each) => each.name === name);
      const target = field?.targets.length === 1 ? field.targets[0] : undefined;
      if (
        !field ||
        !target ||
        target.collections.length > 0 ||
        target.isArray ||
        target.type.kind === 'other'
      ) {
        throw misconfigured(
          `'${name}' is no ${noun}: that takes a listed field of one value, outside any collection.`,
        );
      }
      return [name, field];
    }),
  );
}
