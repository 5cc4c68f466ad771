import { type Platform, raw } from '@mikro-orm/core';
import type { Aggregate, Condition, Path, Summary } from '../condition.js';
import { QueryError } from '../query.error.js';
import { comparisonSql, fieldComparisonSql } from './comparison-sql.js';
import { complement, joinSql, type Sql } from './sql.js';
import { fromJson, isNumeric, type Operand, plain, row } from './field.js';
import { misuse } from './misuse.js';
import { pagingOf, toPage } from './paging.js';
import type { Run } from './run.js';
import type { Selection } from './selection.js';
import { toSorts } from './sorts.js';
import { toCondition } from './to-condition.js';
import type { Page, PageOptions, SummaryOptions } from './types.js';

interface Column extends Operand {
  readonly isCount?: boolean;
}

const mapValues = <From, To>(entries: unknown, map: (value: From) => To): Record<string, To> =>
  Object.fromEntries(
    Object.entries((entries ?? {}) as Record<string, From>).map(([name, value]) => [name, map(value)]),
  );

/** By the options, or else as the request asked. */
export function toSummary(
  { groupBy, aggregates, having, orderBy }: SummaryOptions<unknown, unknown>,
  asked: Summary | undefined,
): Summary {
  if (!groupBy && !aggregates) {
    if (!asked) {
      throw new QueryError('a summary needs a group or an aggregate.', { parameter: 'groupBy' });
    }
    return asked;
  }
  return {
    groupBy: mapValues(groupBy, (path: string) => path.split('.')),
    aggregates: mapValues(aggregates, (aggregate: 'count' | Record<string, string>): Aggregate => {
      const [name, path] = aggregate === 'count' ? [aggregate] : Object.entries(aggregate)[0];
      return { function: name as Aggregate['function'], path: path?.split('.') };
    }),
    having: having && toCondition(having),
    sorts: toSorts(orderBy ?? {}),
  };
}

export async function summarize(
  run: Run<unknown>,
  summary: Summary,
  options: PageOptions,
): Promise<Page<Record<string, unknown>>> {
  const paging = pagingOf(run.plan, options);
  const { pageSize, offset } = paging;
  const platform = run.em.getPlatform();
  const selection = await run.select();
  const groups = mapValues(summary.groupBy, (path: Path) => plain(single(selection, path)));
  const aggregates = mapValues(summary.aggregates, (aggregate: Aggregate) =>
    aggregateOf(selection, aggregate),
  );
  const columns: [string, Column][] = [...Object.entries(groups), ...Object.entries(aggregates)];
  const named = (path: Path): Column => {
    const found = columns.filter(([name]) => name === path.join('.'));
    if (found.length !== 1) {
      throw misuse(`The summary must have exactly one column named '${path.join('.')}'.`);
    }
    return found[0][1];
  };

  const keys = columns.map(([name]) => named([name])).slice(0, Object.keys(groups).length);
  selection.builder.groupBy(keys.length > 0 ? keys.map(({ sql }) => raw(sql)) : [raw('()')]);
  if (summary.having) {
    const { sql, params } = havingSql(platform, summary.having, named);
    selection.builder.having(sql, params);
  }
  const order = summary.sorts.map((sort) => {
    if ('orm' in sort) {
      throw misuse(`A summary is sorted by its own columns, 'asc' or 'desc'.`);
    }
    return { sql: named(sort.path).sql, direction: sort.direction, nulls: sort.nulls };
  });
  order.push(...keys.map(({ sql }) => ({ sql, direction: 'asc' as const, nulls: undefined })));

  const expressions = ['count(*) over ()', ...columns.map(([, { sql }]) => sql)];
  const rows = await selection.read(expressions, order, pageSize, offset).catch(run.rethrow);
  // A page past the end has no row to carry the total.
  const total =
    rows.length === 0 && offset > 0
      ? (await summarize(run, summary, { page: 1, pageSize: 1 })).total
      : Number(rows.at(0)?.[0] ?? 0);
  const items = rows.map((values) =>
    Object.fromEntries(
      columns.map(([name, column], index) => [name, toValue(platform, column, values[index + 1])]),
    ),
  );
  return toPage(items, total, paging);
}

function single(selection: Selection, path: Path): Operand {
  const columns = selection.columns(path);
  if (columns.length > 1) {
    throw misuse(`'${path.join('.')}' has several columns. Name one of its parts.`);
  }
  return columns[0];
}

function aggregateOf(selection: Selection, { function: name, path }: Aggregate): Column {
  if (name === 'count' || name === 'countDistinct') {
    const columns = path ? selection.columns(path).map(plain) : [];
    const counted = path ? `${name === 'count' ? '' : 'distinct '}${row(columns)}` : '*';
    const present = columns.length > 1 ? ` filter (where not ${row(columns)} is null)` : '';
    return { sql: `(count(${counted})${present})::numeric`, type: 'numeric', isCount: true };
  }
  const stored = single(selection, path ?? []);
  const column = stored.type === 'jsonb' ? fromJson(stored, 'numeric') : stored;
  const { sql, type } = column;
  if (name === 'min' || name === 'max') {
    if (stored.type === 'jsonb') {
      return { sql: `to_jsonb(${name}(${sql}))`, type: 'jsonb' };
    }
    const ofBooleans = name === 'min' ? 'bool_and' : 'bool_or';
    return {
      ...column,
      sql: `${type === 'boolean' ? ofBooleans : name}(${sql}${type === 'uuid' ? '::text' : ''})`,
    };
  }
  if (!['sum', 'avg'].includes(name) || !isNumeric(type)) {
    throw misuse(`'${name}' cannot be computed of '${path?.join('.') ?? ''}'.`);
  }
  // A float's own cast to numeric rounds it, and its text does not.
  const exact = /^(real|float|double)/.test(type) ? `${sql}::text::numeric` : sql;
  return { sql: name === 'sum' ? `sum(${exact})::numeric` : `trim_scale(avg(${exact}))`, type: 'numeric' };
}

function havingSql(platform: Platform, condition: Condition, named: (path: Path) => Operand): Sql {
  switch (condition.kind) {
    case 'and':
    case 'or':
      return joinSql(
        condition.conditions.map((part) => havingSql(platform, part, named)),
        condition.kind,
      );
    case 'not':
      return complement(havingSql(platform, condition.condition, named));
    case 'at':
      return havingSql(platform, condition.condition, (path) => named([...condition.path, ...path]));
    case 'compare':
      return comparisonSql(platform, [named(condition.path)], condition);
    case 'compareFields':
      return fieldComparisonSql(named(condition.path), named(condition.other), condition);
    default:
      throw misuse(`'having' takes only comparisons of the summary's own columns.`);
  }
}

/** Gives a value as an entity would hold it. */
function toValue(platform: Platform, { isCount, property, type }: Column, value: unknown): unknown {
  if (value === null || isCount) {
    return value === null ? null : Number(value);
  }
  if (property?.customType) {
    return property.customType.convertToJSValue(value, platform);
  }
  if (type.startsWith('timestamp') && typeof value === 'string') {
    return platform.parseDate(
      !type.includes('tz') && !type.includes('with time') && platform.getTimezone() === 'Z'
        ? `${value}Z`
        : value,
    );
  }
  return property?.runtimeType === 'number' ? Number(value) : value;
}
