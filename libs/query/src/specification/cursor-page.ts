import type { Direction } from '../condition.js';
import { QueryError } from '../query.error.js';
import { joinSql, type Sql } from './comparison-sql.js';
import { totalOrder } from './compile.js';
import { badCursor, type CursorColumn, type Position, readCursor, writeCursor } from './cursor.js';
import { type Operand, plain, resolve, row } from './field.js';
import { type Run, sqlStateOf } from './run.js';
import { fragment } from './selection.js';
import type { CursorOptions, CursorPage } from './types.js';

// The SQL states of bad text, a value out of range, and a bad date, time zone or interval.
const UNREADABLE_VALUE = /^22(P0[25]|00[3789]|015|023)$/;

interface Term extends CursorColumn {
  readonly direction: Direction;
}

/**
 * Reads the page's keys and sort values first, as text, and then its entities. An entity cannot give the position:
 * a Date has no microseconds, and a sorted property may be unselected, unpopulated or changed in memory.
 */
export async function cursorPage<Result>(
  run: Run<Result>,
  options: CursorOptions,
): Promise<CursorPage<Result>> {
  const { em, meta, plan } = run;
  const { page, pageSize } = run.paging(options);
  if (page > 1) {
    throw new QueryError('this list is paged by cursor.', { parameter: 'page' });
  }
  const sorts = totalOrder(meta, plan.sorts).map((sort) => {
    if ('orm' in sort) {
      throw new QueryError('a custom sort cannot be paged by cursor.', { parameter: 'sorts' });
    }
    return sort;
  });
  const selection = run.select();
  const terms = sorts.flatMap(({ path, direction }) =>
    selection.columns(path).map((column): Term => {
      const { property } = column;
      const isRequired =
        path.length === 1 && property?.name === path[0] && !property.nullable && !property.formula;
      return { ...plain(column), direction, nullable: !isRequired };
    }),
  );
  const sort = JSON.stringify([meta.tableName, ...sorts.map(({ path, direction }) => [path, direction])]);
  const cursor = options.cursor === undefined ? plan.cursor : options.cursor;
  if (cursor) {
    // A query string can hold an array where a string is declared.
    const text = typeof cursor === 'string' ? cursor : '';
    selection.builder.andWhere(fragment(after(terms, readCursor(text, sort, terms))));
  }

  const rows = (await selection
    .read([...terms, ...selection.columns([])].map(exactText), terms, pageSize + 1)
    .catch((error: unknown) => {
      // Only the database can judge the text of a type that readCursor does not know.
      throw cursor && UNREADABLE_VALUE.test(sqlStateOf(error)) ? badCursor() : run.rethrow(error);
    })) as Position[];
  const keys = rows.slice(0, pageSize).map((values) => values.slice(terms.length));
  const marks = keys.map((key) => row(key.map(() => ({ sql: '?' })))).join(', ');
  const where = fragment({ sql: `${row(resolve(em, meta, []).columns)} in (${marks})`, params: keys.flat() });
  return {
    items: keys.length > 0 ? await run.find(undefined, where) : [],
    nextCursor: rows.length > pageSize ? writeCursor(sort, rows[pageSize - 1].slice(0, terms.length)) : null,
    pageSize,
  };
}

/** JSON spells a time in ISO form, whatever the session's DateStyle. */
const exactText = ({ sql, type }: Operand): string =>
  /^(timestamp|date)(?!.*\[)/.test(type) ? `to_json(${sql}) #>> '{}'` : `${sql}::text`;

/** The rows past a position. As in PostgreSQL's own order, null is the greatest value. */
function after([{ sql, direction, nullable }, ...terms]: readonly Term[], [value, ...values]: Position): Sql {
  const test = (sign: string): Sql => {
    const orNull = nullable && direction === 'asc' ? ` or ${sql} is null` : '';
    return { sql: `(${sql} ${sign} ?${orNull})`, params: [value] };
  };
  const sign = direction === 'asc' ? '>' : '<';
  const past =
    value === null ? { sql: direction === 'asc' ? 'false' : `${sql} is not null`, params: [] } : test(sign);
  if (terms.length === 0) {
    return past;
  }
  // The bound stands outside the `or`, so that an index can start at it.
  const bound =
    value === null ? { sql: direction === 'asc' ? `${sql} is null` : 'true', params: [] } : test(`${sign}=`);
  return joinSql([bound, joinSql([past, after(terms, values)], 'or')], 'and');
}
