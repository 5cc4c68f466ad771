import type { Entry } from '../model/catalogue.js';
import { keyColumns } from '../model/relations.js';
import type { Session } from './session.js';

/**
 * For a flush that has missed a row. MikroORM passes over a row that is gone, as after a cascade in the database.
 * So does this, but only for rows that were read: a bare key must not tell a missing row from another tenant's.
 */
export async function missesOnlyGoneRows(
  session: Session,
  entry: Entry,
  keys: readonly unknown[][],
): Promise<boolean> {
  const { engine, view } = session;
  const { text, catalogue, provenance } = engine;
  const columns = keyColumns(entry.meta);
  const wasRead = (key: unknown[]): boolean => {
    const entity = session.findLoaded(entry.meta, columns, key);
    return !!entity && !!provenance.get(entity);
  };
  if (!keys.every(wasRead)) {
    return false;
  }
  const table = session.table('missed');
  const isVisible = view.predicate(catalogue.wholeTableOf(entry), table, true) || 'true';
  const { rows = [] } = await session.probe(
    `select 1 from ${text.tableName(entry.meta, table.schema)} as missed ` +
      `where ${text.isAmong(table, entry.meta, columns, keys)} and (${isVisible}) is not true limit 1`,
  );
  return rows.length === 0;
}
