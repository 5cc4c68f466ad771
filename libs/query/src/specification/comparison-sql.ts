import { type Platform, Utils, wrap } from '@mikro-orm/core';
import type { Comparison, FieldComparison } from '../condition.js';
import { invalidRegExp } from '../patterns.js';
import { fromJson, isNumeric, isReal, isText, type Operand, plain, row } from './field.js';
import { hasMicroseconds, isMillisecond, momentSql, truncated } from './moments.js';
import { joinSql, type Sql } from './sql.js';

const SIGNS = { eq: '=', lt: '<', lte: '<=', gt: '>', gte: '>=' };

export function toRegExp(comparison: Comparison): RegExp {
  const { values, ignoreCase } = comparison;
  try {
    return new RegExp(String(values[0]), ignoreCase ? 'si' : 's');
  } catch {
    throw invalidRegExp(comparison);
  }
}

/** The type as which JSON is read for a comparison with these values. */
export function jsonTypeFor(values: readonly unknown[]): 'numeric' | 'boolean' | 'text' {
  if (values.length > 0 && values.every((value) => typeof value === 'number' || typeof value === 'bigint')) {
    return 'numeric';
  }
  return values.length > 0 && values.every((value) => typeof value === 'boolean') ? 'boolean' : 'text';
}

export const textOf = (value: unknown): string =>
  value instanceof Date ? value.toISOString() : String(value);

const asText = ({ sql, type }: Operand): string => (isText(type) ? sql : `${sql}::text`);
const marks = (values: readonly unknown[], mark = '?'): string => values.map(() => mark).join(', ');

export function comparisonSql(platform: Platform, columns: readonly Operand[], comparison: Comparison): Sql {
  const { sql, params } = affirm(platform, columns, comparison);
  return { sql: comparison.negated ? `not (${sql})` : sql, params };
}

function affirm(platform: Platform, columns: readonly Operand[], comparison: Comparison): Sql {
  const { operator, values } = comparison;
  const [column] = columns;
  const isJson = column.type === 'jsonb';
  switch (operator) {
    case 'null':
      return { sql: `${row(columns.map(plain))} is null`, params: [] };
    case 'empty':
      return { sql: emptySql(columns), params: [] };
    case 'containsAny':
    case 'containsAll':
      return isJson ? jsonContains(column, comparison) : arrayContains(platform, column, comparison);
    case 'contains':
    case 'startsWith':
    case 'endsWith':
    case 'regex': {
      const text = asText(isJson ? fromJson(column, 'text') : column);
      if (operator === 'regex') {
        toRegExp(comparison);
        return { sql: `${text} ${comparison.ignoreCase ? '~*' : '~'} ?`, params: [String(values[0])] };
      }
      return {
        sql: `${text} ${comparison.ignoreCase ? 'ilike' : 'like'} ?`,
        params: [likePattern(comparison)],
      };
    }
    default:
      return valueSql(platform, columns, comparison, operator === 'in' ? 'in' : SIGNS[operator]);
  }
}

export function likePattern({ operator, values }: Comparison): string {
  const literal = textOf(values[0]).replace(/[%_\\]/g, '\\$&');
  return `${operator === 'startsWith' ? '' : '%'}${literal}${operator === 'endsWith' ? '' : '%'}`;
}

function valueSql(
  platform: Platform,
  columns: readonly Operand[],
  comparison: Comparison,
  sign: string,
): Sql {
  const { values, ignoreCase } = comparison;
  const isJson = columns[0].type === 'jsonb';
  const column = isJson ? fromJson(columns[0], jsonTypeFor(values)) : columns[0];
  if (values.length === 0) {
    return { sql: `case when ${column.sql} is not null then false end`, params: [] };
  }
  if (column.type.endsWith('[]')) {
    return { sql: `${column.sql} ${sign} (?)`, params: [toStored(platform, column, values)] };
  }
  if (columns.length > 1) {
    const params = values.flatMap((value) => keyOf(value) ?? value);
    const rows = Array.from({ length: params.length / columns.length }, () => `(${marks(columns)})`);
    return { sql: `${row(columns)} ${sign} ${sign === 'in' ? `(${rows.join(', ')})` : rows[0]}`, params };
  }
  const params = values.map((value) =>
    isJson && column.type === 'text' ? textOf(value) : toStored(platform, column, value),
  );
  if (
    hasMicroseconds(column) &&
    values.every((value, index) => value instanceof Date || isMillisecond(column, params[index]))
  ) {
    return momentSql(column, comparison.operator, params);
  }
  const folds =
    ignoreCase &&
    !isNumeric(column.type) &&
    (isJson ? params : values).every((value) => typeof value === 'string');
  const list = marks(values, folds ? 'lower(?)' : '?');
  return {
    sql: `${folds ? `lower(${asText(column)})` : column.sql} ${sign} ${sign === 'in' ? `(${list})` : list}`,
    params,
  };
}

function emptySql(columns: readonly Operand[]): string {
  const [{ sql, type }] = columns;
  if (columns.length === 1 && type === 'jsonb') {
    return `coalesce(${sql}, 'null') in ('null', '""', '[]')`;
  }
  if (columns.length === 1 && type.endsWith('[]')) {
    return `coalesce(cardinality(${sql}), 0) = 0`;
  }
  return columns.length === 1 && isText(type) ? `coalesce(${sql}, '') = ''` : `${row(columns)} is null`;
}

function arrayContains(
  platform: Platform,
  column: Operand,
  { operator, values, ignoreCase }: Comparison,
): Sql {
  const sign = operator === 'containsAny' ? '&&' : '@>';
  if (ignoreCase && values.every((value) => typeof value === 'string')) {
    return {
      sql: `lower(${column.sql}::text)::text[] ${sign} array[${marks(values, 'lower(?)')}]::text[]`,
      params: values,
    };
  }
  const params = values.map((value) => (value instanceof Date ? value : textOf(value)));
  const items =
    hasMicroseconds(column) && values.every((value) => value instanceof Date)
      ? `(case when ${column.sql} is not null then array(select ${truncated('item')} from unnest(${column.sql}) as item) end)`
      : column.sql;
  return column.type.endsWith('[]')
    ? {
        sql: `${items} ${sign} array[${marks(values)}]::${column.property?.columnTypes[0].replace(/\(.*\)/, '') ?? column.type}`,
        params,
      }
    : { sql: `${column.sql} ${sign} ?`, params: [toStored(platform, column, values)] };
}

function jsonContains({ sql }: Operand, { operator, values, ignoreCase }: Comparison): Sql {
  const test = ignoreCase ? `lower(${sql}::text)::jsonb @> lower(?)::jsonb` : `${sql} @> ?::jsonb`;
  const items = values.map((value) => ({
    sql: test,
    params: [`[${typeof value === 'bigint' ? value : JSON.stringify(value)}]`],
  }));
  const found = joinSql(items, operator === 'containsAny' ? 'or' : 'and');
  return { sql: `case when jsonb_typeof(${sql}) = 'array' then ${found.sql} end`, params: found.params };
}

function keyOf(value: unknown): unknown[] | undefined {
  return Utils.isEntity<object>(value, true) ? (wrap(value, true).getPrimaryKeys(true) ?? [null]) : undefined;
}

function toStored(platform: Platform, { property, type: columnType }: Operand, value: unknown): unknown {
  const key = keyOf(value);
  if (key) {
    return key[0];
  }
  const type = property?.customType;
  const stored: unknown = type
    ? type.convertToDatabaseValue(value, platform, { fromQuery: true, mode: 'query' })
    : value;
  // PostgreSQL compares a real as a double, so a stored 0.1 would be above 0.1.
  const rounded = isReal(columnType) && typeof stored === 'number' ? Math.fround(stored) : NaN;
  return Number.isFinite(rounded) && rounded !== 0 ? rounded : stored;
}

export function fieldComparisonSql(
  one: Operand,
  other: Operand,
  { operator, negated, ignoreCase }: FieldComparison,
): Sql {
  const side = (own: Operand, { type }: Operand): string => {
    const wanted = isNumeric(type)
      ? 'numeric'
      : type === 'boolean' || (type === 'jsonb' && !ignoreCase)
        ? type
        : 'text';
    const operand = own.type === 'jsonb' ? fromJson(own, wanted) : own;
    if (hasMicroseconds(own) && !own.type.endsWith('[]') && own.property?.runtimeType === 'Date') {
      return truncated(own.sql);
    }
    return ignoreCase && isText(operand.type) ? `lower(${operand.sql})` : operand.sql;
  };
  const sql = `${side(one, other)} ${SIGNS[operator]} ${side(other, one)}`;
  return { sql: negated ? `not (${sql})` : sql, params: [] };
}
