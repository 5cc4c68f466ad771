import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf } from '../predicate/sql-text.js';
import type { Outcome } from '../writes/write-context.js';
import type { Write } from '../writes/write.js';
import type { Marker } from './marker.js';
import { boundary, prepareBoundaries } from './marks.js';
import { idOf, keysOf } from './reach.js';
import { lockDeleted, restore } from './restore.js';

/** Whether a new link would meet a deleted one in a unique key. Without such a key, a link is simply a new row. */
export function mayMeetDeletedLinks({ kind, context, info: { meta, bindings }, rows }: Write): boolean {
  if (kind !== 'insert' || !context.operation.links) {
    return false;
  }
  // The tenant rule fills its column in after the rules for a write are chosen.
  const filled = context.catalogue.registry.isolating.flatMap(
    (filter) => bindings.get(filter)?.property?.fieldNames ?? [],
  );
  const isGiven = (name: string): boolean => rows[0]?.[name] !== undefined || filled.includes(name);
  const whole = meta.uniques.filter(({ where, expression }) => !where && !expression);
  return [keyColumns(meta), ...whole.map(({ properties = [] }) => columnsOf(meta, [properties].flat()))].some(
    (columns) => columns.length > 0 && columns.every(isGiven),
  );
}

/** Restores the deleted links among those that a many-to-many adds, and inserts the rest. */
export function relink(marker: Marker, write: Write, next: () => Promise<Outcome>): Promise<Outcome> {
  const { context, info, rows } = write;
  const { text, catalogue } = context;
  const columns = Object.keys(rows[0]).filter((name) => rows[0][name] !== undefined);
  const links = rows.map((row) => columns.map((name) => row[name]));
  return context.inTransaction(async () => {
    await prepareBoundaries(context, marker.marks.reachedFrom(info));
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
    const isRestored = links.map((link) => restored.has(idOf(link)));
    if (isRestored.every(Boolean)) {
      return { affectedRows: 0, insertId: undefined as never, rows: [] };
    }
    write.skip?.((index) => isRestored[index]);
    return next();
  });
}

function columnsOf(meta: Meta, names: readonly string[]): string[] {
  return names.flatMap((name) => meta.properties[name]?.fieldNames ?? name);
}
