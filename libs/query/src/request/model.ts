import type { EntityMetadata } from '@mikro-orm/core';
import type { Sort } from '../condition.js';
import { type Zone, zoneOf } from './dates.js';
import type { Field } from './field.js';
import { listFields, type Scope, scopeOf } from './fields.js';
import { fold, misconfigured, Names } from './names.js';
import { findOperator } from './operators.js';
import type { BoundParameter, Limits, QueryOptions } from './options.js';
import { itemsOf, parseSorts } from './parameters.js';
import type { Summarizable } from './summary.js';
import { isRelation, propertiesAlong } from './target.js';
import { TREE_KEYS } from './tree.js';

/** A definition, checked against the entity's metadata. */
export interface Model {
  readonly scope: Scope;
  /** Null for those that the handler reads itself. */
  readonly parameters: Names<string | null>;
  readonly bound: readonly { name: string; field: Field; operator: string; ignoreCase?: boolean }[];
  readonly select: Names<string>;
  readonly include: Names<string>;
  readonly summary?: Summarizable;
  readonly defaultSorts: readonly Sort[];
  readonly defaultPageSize: number;
  readonly maxPageSize: number;
  readonly limits: Limits;
  readonly zone: Zone;
}

const RESERVED = ['page', 'cursor', 'select', 'include'];
const LIMITS: Limits = { length: 8192, conditions: 100, nesting: 10, values: 1000 };

/** The parameters that a definition gives a meaning to, apart from its bound ones. */
export function builtInParameters({ summary, paging, select, include }: QueryOptions<object>): string[] {
  return [
    ...['filters', 'where', 'sorts', paging === 'cursor' ? 'cursor' : 'page', 'pageSize'],
    ...(summary ? ['groupBy', 'aggregates', 'having'] : []),
    ...(select ? ['select'] : []),
    ...(include ? ['include'] : []),
  ];
}

export function buildModel(meta: EntityMetadata, options: QueryOptions<object>): Model {
  const { maxPageSize = Math.max(100, options.defaultPageSize ?? 0), summary, paging } = options;
  const { defaultPageSize = Math.min(20, maxPageSize), defaultSort = '', otherParameters = [] } = options;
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
  const scope = scopeOf(meta, options.fields);
  if (
    paging === 'cursor' &&
    [...scope.sortable.listed.values()].some(({ sort }) => sort?.('asc').some((by) => 'orm' in by))
  ) {
    throw misconfigured('a cursor cannot follow a custom sort.');
  }
  const bound = Object.entries(options.parameters ?? {}).map(([name, given]) => bind(name, given, scope));
  const names = [...builtInParameters(options), ...bound.map(({ name }) => name)];
  return {
    scope,
    bound,
    parameters: new Names<string | null>('parameter', [
      ...names.map((name) => [name, name] as const),
      ...otherParameters.map((name) => [name, null] as const),
    ]),
    select: allowPaths(meta, 'field to select', options.select, false),
    include: allowPaths(meta, 'relation to include', options.include, true),
    summary: summary && {
      groupBy: allowColumns(meta, options, 'field to group by', summary.groupBy),
      aggregates: allowColumns(meta, options, 'field to aggregate', summary.aggregates),
    },
    defaultSorts: parseSorts(itemsOf(defaultSort, 'defaultSort'), scope.sortable),
    defaultPageSize,
    maxPageSize,
    limits,
    zone: zoneOf(options.timeZone ?? 'UTC'),
  };
}

function bind(name: string, given: string | BoundParameter, scope: Scope): Model['bound'][number] {
  const {
    field: listed,
    op = 'eq',
    ignoreCase,
  }: BoundParameter = typeof given === 'string' ? { field: given } : given;
  if ([...TREE_KEYS, ...RESERVED].some((key) => fold(key) === fold(name))) {
    throw misconfigured(`the parameter name '${name}' is reserved.`);
  }
  const place = { parameter: `parameters.${name}` };
  const field = scope.filterable.get(listed, place);
  findOperator(field, op, place);
  return { name, field, operator: op, ignoreCase };
}

function allowPaths(
  meta: EntityMetadata,
  noun: string,
  paths: readonly string[] = [],
  relations: boolean,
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
  );
}

function allowColumns(
  meta: EntityMetadata,
  { fields }: QueryOptions<object>,
  noun: string,
  names: readonly string[] = [],
): Names<Field> {
  const listed = listFields(meta, fields);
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
