import type { Comparison } from '../condition.js';
import type { Sql } from './sql.js';
import type { Operand } from './field.js';

// A Date ends at milliseconds, and a column may go on to microseconds. So a Date stands for its whole millisecond.

/** More ranges than this cost more to plan than an index saves. */
const MAX_RANGES = 10;

export const hasMicroseconds = ({ type, property }: Operand): boolean =>
  /^timestamp(?!.*\([0-3]\))/.test(type) && !property?.hasConvertToJSValueSQL;

/** Text stands for a Date where the entity holds one, unless it spells out microseconds. */
export const isMillisecond = ({ property }: Operand, value: unknown): boolean =>
  value instanceof Date ||
  (typeof value === 'string' && property?.runtimeType === 'Date' && !/\.\d{4}/.test(value));

export const truncated = (sql: string): string => `date_trunc('milliseconds', ${sql})`;

/** Compares the bare column with bounds, so that an index on it serves. */
export function momentSql(
  { sql, type }: Operand,
  operator: Comparison['operator'],
  values: readonly unknown[],
): Sql {
  const mark = `?::${/tz|with time/.test(type) ? 'timestamptz' : 'timestamp'}`;
  const end = `${mark} + interval '1 millisecond'`;
  const bound = { lt: '< ?', gte: '>= ?', lte: `< ${end}`, gt: `>= ${end}` }[operator as string];
  if (bound) {
    return { sql: `${sql} ${bound}`, params: values };
  }
  if (values.length <= MAX_RANGES) {
    return {
      sql: `(${values.map(() => `${sql} >= ? and ${sql} < ${end}`).join(' or ')})`,
      params: values.flatMap((value) => [value, value]),
    };
  }
  const list = values.map(() => mark).join(', ');
  return {
    sql: `(${sql} >= least(${list}) and ${sql} < greatest(${list}) + interval '1 millisecond' and ${truncated(sql)} in (${list}))`,
    params: [...values, ...values, ...values],
  };
}
