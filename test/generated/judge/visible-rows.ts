// Which rows a scope may see, worked out from the manual alone.
import type { Model } from '../model/model.js';
import { follow, type Row, type Rows, type Table, tablesOf } from '../model/tables.js';
import type { Scope } from '../program/steps.js';

/** Null for a shared row, and undefined for a row of a table without tenants. */
export function tenantOf(model: Model, rows: Rows, table: Table, row: Row): string | null | undefined {
  const through = table.foreignKeys.find(({ relation }) => relation.through);
  const parent = through && follow(model, rows, through, row);
  if (!parent) return row.tenant_id;
  return parent.row ? tenantOf(model, rows, parent.table, parent.row) : 'nobody';
}

export function visibleRows(model: Model, rows: Rows, { tenants, withDeleted, maxRank }: Scope): Rows {
  function isVisible(table: Table, row: Row): boolean {
    const tenant = tenantOf(model, rows, table, row);
    if (tenant != null && tenants !== 'all' && !tenants.includes(tenant)) return false;
    if (row.deleted_at && !withDeleted) return false;
    if (table.entity) return !table.entity.ranked || maxRank === undefined || (row.rank ?? 0) <= maxRank;
    return table.foreignKeys.every((key) => {
      const end = follow(model, rows, key, row);
      return !!end?.row && isVisible(end.table, end.row);
    });
  }
  return Object.fromEntries(
    tablesOf(model).map((table) => [table.name, rows[table.name].filter((row) => isVisible(table, row))]),
  );
}
