import type { Order } from '../condition.js';
import { QueryError } from '../query.error.js';
import { joinSql, type Sql } from './sql.js';
import {
  badCursor,
  type Cursor,
  type CursorColumn,
  type Position,
  readCursor,
  writeCursor,
} from './cursor.js';
import { type Operand, plain, resolve, row } from './field.js';
import { pagingOf } from './paging.js';
import { type Run, sqlStateOf } from './run.js';
import { fragment } from './selection.js';
import { directionSql, nullsComeFirst, reversed, totalOrder } from './sorts.js';
import type { CursorOptions, CursorPage } from './types.js';

// The SQL states of bad text, a value out of range, and a bad date, time zone or interval.
const UNREADABLE_VALUE = /^22(P0[25]|00[3789]|015|023)$/;

const OTHER_SIDE = { '>': '<=', '>=': '<', '<': '>=', '<=': '>' } as const;

type Term = CursorColumn & Order;

/**
 * Reads the page's keys and sort values first, as text, and then its entities. An entity cannot give the position:
 * a Date has no microseconds, and a sorted property may be unselected, unpopulated or changed in memory.
 */
export async function cursorPage<Result>(
  run: Run<Result>,
  options: CursorOptions,
): Promise<Required<CursorPage<Result>>> {
  const { em, meta, plan } = run;
  const { offset, pageSize } = pagingOf(plan, options);
  if (offset > 0) {
    throw new QueryError('this list is paged by cursor.', { parameter: plan.offset ? 'offset' : 'page' });
  }
  const sorts = totalOrder(meta, plan.sorts).map((sort) => {
    if ('orm' in sort) {
      throw new QueryError('a custom sort cannot be paged by cursor.', { parameter: 'sorts' });
    }
    return sort;
  });
  const selection = await run.select();
  const terms = sorts.flatMap(({ path, direction, nulls }) =>
    selection.columns(path).map((column): Term => {
      const { property } = column;
      const isRequired =
        path.length === 1 && property?.name === path[0] && !property.nullable && !property.formula;
      return { ...plain(column), direction, nulls: isRequired ? undefined : nulls, nullable: !isRequired };
    }),
  );
  const sort = JSON.stringify([meta.tableName, ...sorts.map((order) => [order.path, directionSql(order)])]);
  const given = options.cursor === undefined ? plan.cursor : options.cursor;
  // A query string can hold an array where a string is declared.
  const cursor = given ? readCursor(typeof given === 'string' ? given : '', sort, terms) : undefined;
  const isBackward = cursor?.side.startsWith('<') ?? false;
  const order = isBackward ? terms.map(reversed) : terms;
  if (cursor) {
    selection.builder.andWhere(fragment(after(order, cursor.position, cursor.side.endsWith('='))));
  }

  const rows = (await selection
    .read([...terms, ...selection.columns([])].map(exactText), order, pageSize + 1)
    .catch((error: unknown) => {
      // Only the database can judge the text of a type that readCursor does not know.
      throw cursor && UNREADABLE_VALUE.test(sqlStateOf(error)) ? badCursor() : run.rethrow(error);
    })) as Position[];
  const keys = rows.slice(0, pageSize).map((values) => values.slice(terms.length));
  const marks = keys.map((key) => row(key.map(() => ({ sql: '?' })))).join(', ');
  const where = fragment({ sql: `${row(resolve(em, meta, []).columns)} in (${marks})`, params: keys.flat() });
  const at = (index: number, side: Cursor['side']): string =>
    writeCursor(sort, { side, position: rows[index].slice(0, terms.length) });
  const onward = rows.length > pageSize ? at(pageSize - 1, isBackward ? '<' : '>') : null;
  // A page whose rows have gone has only its own cursor to turn back from.
  const back = !cursor
    ? null
    : rows.length > 0
      ? at(0, isBackward ? '>' : '<')
      : writeCursor(sort, { ...cursor, side: OTHER_SIDE[cursor.side] });
  return {
    items: keys.length > 0 ? await run.find(undefined, where) : [],
    nextCursor: isBackward ? back : onward,
    previousCursor: isBackward ? onward : back,
    pageSize,
  };
}

/** JSON spells a time in ISO form, whatever the session's DateStyle. */
const exactText = ({ sql, type }: Operand): string =>
  /^(timestamp|date)(?!.*\[)/.test(type) ? `to_json(${sql}) #>> '{}'` : `${sql}::text`;

/** The rows past a position, and if `inclusive` the row at it. */
function after([term, ...terms]: readonly Term[], [value, ...values]: Position, inclusive: boolean): Sql {
  const { sql, direction, nullable } = term;
  const nullsFirst = nullsComeFirst(term);
  const past = (orAt: boolean): Sql => {
    if (value === null) {
      const [reached, passed] = nullsFirst ? ['true', `${sql} is not null`] : [`${sql} is null`, 'false'];
      return { sql: orAt ? reached : passed, params: [] };
    }
    const sign = `${direction === 'asc' ? '>' : '<'}${orAt ? '=' : ''}`;
    return {
      sql: `(${sql} ${sign} ?${nullable && !nullsFirst ? ` or ${sql} is null` : ''})`,
      params: [value],
    };
  };
  // The bound stands outside the `or`, so that an index can start at it.
  return terms.length === 0
    ? past(inclusive)
    : joinSql([past(true), joinSql([past(false), after(terms, values, inclusive)], 'or')], 'and');
}
