import { keyColumns } from '../model/relations.js';
import type { Meta, Property } from '../model/types.js';
import type { Table } from '../predicate/sql-text.js';
import type { WriteContext } from '../writes/write-context.js';

/**
 * A flush deletes a row early where a new row takes its unique value. Children that it will move to another parent
 * still point at the old one then. Gives the SQL that keeps them out of the cascade.
 */
export function staysWithParent(context: WriteContext, key: Property, meta: Meta, child: Table): string {
  const { operation, em, memory, text } = context;
  const keys = (operation.flush && em ? memory.aboutToMove(em, key) : [])
    .filter((entity) => entity instanceof meta.root.class && context.forEntity(entity) === context)
    .map((entity) => memory.keyOf(entity));
  return keys.length > 0 ? `not (${text.isAmong(child, meta, keyColumns(meta), keys)})` : '';
}
