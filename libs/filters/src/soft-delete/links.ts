import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf } from '../predicate/sql-text.js';
import type { Outcome } from '../writes/write-context.js';
import type { Write } from '../writes/write.js';
import type { Marker } from './marker.js';
import { boundary } from './marks.js';
import { idOf, keysOf } from './reach.js';
import { lockDeleted, restore } from './restore.js';

/** The unique key by which a new link would meet a deleted one. Without such a key, a link is simply a new row. */
export function uniqueKeyOfLinks({ kind, context, info: { meta }, rows }: Write): string[] | undefined {
  if (kind !== 'insert' || !context.operation.links) {
    return undefined;
  }
  const whole = meta.uniques.filter(({ where, expression }) => !where && !expression);
  return [keyColumns(meta), ...whole.map(({ properties = [] }) => columnsOf(meta, [properties].flat()))].find(
    (columns) => columns.length > 0 && columns.every((name) => rows[0]?.[name] !== undefined),
  );
}

/** Restores the deleted links among those that a many-to-many adds, and inserts the rest. */
export function relink(
  marker: Marker,
  write: Write,
  columns: string[],
  next: () => Promise<Outcome>,
): Promise<Outcome> {
  const { context, info, rows } = write;
  const { text, catalogue } = context;
  const links = rows.map((row) => columns.map((name) => row[name]));
  return context.inTransaction(async () => {
    const groups = await lockDeleted(
      context,
      marker.marks,
      info,
      (table, meta) =>
        allOf([text.isAmong(table, meta, columns, links), boundary(context, catalogue.get(meta), table)]),
      columns,
    );
    await restore(context, marker, groups);
    const restored = new Set(groups.flatMap((group) => keysOf(group, columns).map(idOf)));
    write.skip?.((index) => restored.has(idOf(links[index])));
    return next();
  });
}

function columnsOf(meta: Meta, names: readonly string[]): string[] {
  return names.flatMap((name) => meta.properties[name]?.fieldNames ?? name);
}
