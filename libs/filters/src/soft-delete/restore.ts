import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf, type Table } from '../predicate/sql-text.js';
import { conflict, sqlState } from '../writes/refusals.js';
import type { WriteContext } from '../writes/write-context.js';
import type { Mark } from './mark.js';
import type { Changed, Marker } from './marker.js';
import type { Marks } from './marks.js';
import { type Rows, TIME, untilSettled } from './reach.js';
import { nextTime } from './times.js';

const UNIQUE_VIOLATION = '23505';

export interface Deleted extends Rows {
  readonly mark: Mark;
}

/** Locks the rows of one table that meet the condition. They come with their key and the `also` columns. */
export function lockRows(
  context: WriteContext,
  meta: Meta,
  condition: (table: Table) => string,
  also: (table: Table) => string[] = () => [],
): Promise<Rows> {
  const { text } = context;
  const table = context.table('found');
  const selected = [...keyColumns(meta).map((name) => text.column(table, name)), ...also(table)];
  const sql =
    `select ${selected.join(', ')} from ${text.tableName(meta, table.schema)} as found ` +
    `where ${condition(table)} for update of found`;
  return untilSettled(meta, () => context.query(sql));
}

/** Locks the deleted rows that meet the condition, in a group for each mark. */
export async function lockDeleted(
  context: WriteContext,
  marks: Marks,
  info: EntityInfo,
  condition: (table: Table, meta: Meta) => string,
  also: readonly string[] = [],
): Promise<Deleted[]> {
  const groups: Deleted[] = [];
  for (const mark of marks.of(info)) {
    const found = await lockRows(
      context,
      mark.holder,
      (table) =>
        allOf([condition(table, mark.holder), mark.appliesTo(mark.holder, table), mark.isDeleted(table)]),
      (table) => [
        `cast(${mark.time(table)} as text) as ${TIME}`,
        ...also.map((name) => context.text.column(table, name)),
      ],
    );
    groups.push(...(found.rows.length > 0 ? [{ ...found, mark }] : []));
  }
  return groups;
}

/** Brings locked rows back, with those that their delete took along. */
export async function restore(
  context: WriteContext,
  marker: Marker,
  groups: readonly Deleted[],
): Promise<void> {
  const restoring = { kind: 'restore', time: nextTime(), precision: undefined } as const;
  const restored: Changed[] = [];
  for (const deleted of groups) {
    const change = { ...restoring, precision: deleted.mark.precision };
    try {
      const start = await marker.apply(context, deleted.mark, deleted, undefined, change);
      restored.push(...(await marker.cascade(context, [start], change)));
    } catch (error) {
      throw sqlState(error) === UNIQUE_VIOLATION ? valueIsTaken(deleted, error) : error;
    }
  }
  await marker.announce(context, restored, restoring);
}

function valueIsTaken({ mark }: Deleted, error: unknown): Error {
  const name = mark.info.meta.className;
  return conflict(
    name,
    `The ${name} cannot be restored, because a live row has taken one of its unique values.`,
    `Change or delete the row that holds the value in '${(error as { constraint?: string }).constraint}' first.`,
  );
}
