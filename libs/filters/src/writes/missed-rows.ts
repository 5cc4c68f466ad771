import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns } from '../model/relations.js';
import type { Visibility } from '../predicate/visibility.js';
import { notFound } from './refusals.js';
import type { WriteContext } from './write-context.js';

/**
 * For a flush that has changed fewer rows than it aimed at. Throws `NOT_FOUND` if a row is hidden. A row that is
 * gone, as after a cascade in the database, is ignored only if all the entities were read first. For bare keys,
 * success or failure would reveal which keys other tenants have.
 */
export async function refuseMissedRows(
  context: WriteContext,
  info: EntityInfo,
  keys: readonly unknown[][],
): Promise<void> {
  const { memory, visibility } = context;
  const columns = keyColumns(info.meta);
  const wasRead = (key: unknown[]): boolean => {
    const entity = memory.find(context, info.meta, columns, key);
    return !!entity && !!memory.readUnder(entity);
  };
  if (!keys.every(wasRead)) {
    throw notFound(info.meta.className);
  }
  if (await hidesAny(context, visibility.to('write'), info, keys)) {
    throw notFound(info.meta.className);
  }
}

/** Whether one of these keys has a row that the visibility hides. */
export async function hidesAny(
  context: WriteContext,
  visibility: Visibility,
  info: EntityInfo,
  keys: readonly unknown[][],
): Promise<boolean> {
  const { text, catalogue } = context;
  const table = context.table('missed');
  const isVisible = visibility.predicate(catalogue.wholeTableOf(info), table, true);
  if (!isVisible) {
    return false;
  }
  const { rows = [] } = await context.probe(
    `select 1 from ${text.tableName(info.meta, table.schema)} as missed ` +
      `where ${text.isAmong(table, info.meta, keyColumns(info.meta), keys)} and (${isVisible}) is not true limit 1`,
  );
  return rows.length > 0;
}
