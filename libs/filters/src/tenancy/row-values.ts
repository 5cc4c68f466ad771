import { type ForeignKey, keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf, type SqlText, type Table } from '../predicate/sql-text.js';

/** SQL for a value of the row that the key points at. Undefined where `value` has none to give. */
export function valueAt<Sql extends string | undefined>(
  text: SqlText,
  from: Table,
  key: Omit<ForeignKey, 'property'>,
  value: (table: Table) => Sql,
): Sql | string {
  const { to, source } = text.follow(from, key);
  const selected = value(to);
  return selected && `(select ${selected} from ${allOf([source, text.pointsAtTarget(from, key)])})`;
}

/** Under table-per-type inheritance, a row has a part in each table of its hierarchy. */
export function valueInPart<Sql extends string | undefined>(
  text: SqlText,
  meta: Meta,
  table: Table,
  part: Meta,
  value: (table: Table) => Sql,
): Sql | string {
  const key = { columns: keyColumns(meta), target: part, targetColumns: keyColumns(part) };
  return part.tableName === meta.tableName ? value(table) : valueAt(text, table, key, value);
}
