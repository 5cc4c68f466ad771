import { keyColumns } from '../model/relations.js';
import type { Entity, Meta, Property } from '../model/types.js';
import type { Table } from '../predicate/sql-text.js';
import type { WriteContext } from '../writes/write-context.js';

/**
 * A flush deletes a row early where a new row takes its unique value. Children that it will move to another parent
 * still point at the old one then. Gives the SQL that keeps them out of the cascade.
 */
export function staysWithParent(context: WriteContext, key: Property, meta: Meta, child: Table): string {
  const { operation, em, memory, text } = context;
  const keys = keysAmong(context, meta, operation.flush && em ? memory.aboutToMove(em, key) : []);
  return keys.length > 0 ? `not (${text.isAmong(child, meta, keyColumns(meta), keys)})` : '';
}

/**
 * The keys of the rows that the running flush deletes. It orders its deletes by the relations among the removed
 * entities alone, so a grandparent may go before its grandchild.
 */
export function removedInFlush(context: WriteContext, meta: Meta): unknown[][] {
  const { operation, em, memory } = context;
  return keysAmong(context, meta, operation.flush && em ? memory.removedBy(em) : []);
}

function keysAmong(context: WriteContext, meta: Meta, entities: readonly Entity[]): unknown[][] {
  return entities
    .filter((entity) => entity instanceof meta.root.class && context.forEntity(entity) === context)
    .map((entity) => context.memory.keyOf(entity));
}
