function insert(table: string, rows: Record<string, string>[]) {
  const values = rows.map((row) => `(${Object.values(row).join(', ')})`);
  return `insert into ${table} (${Object.keys(rows[0]).join(', ')}) values ${values.join(', ')};`;
}

const row = (id: string, tenant: string, deletedAt: string, columns: Record<string, string>) => ({
  id: `'${id}'`,
  name: `'${id.toUpperCase()}'`,
  tenant_id: `'${tenant}'`,
  deleted_at: deletedAt,
  ...columns,
});

/** Inserts the rows `own`, `deleted` and `foreign`, as the tenant `acme` sees them. */
export const oneOfEach = (table: string, columns: Record<string, string> = {}) =>
  insert(table, [
    row('own', 'acme', 'null', columns),
    row('deleted', 'acme', 'now()', columns),
    row('foreign', 'globex', 'null', columns),
  ]);

/** Inserts `toOwn`, `toDeleted` and `toForeign`: visible rows that point at those of `oneOfEach`. */
export const pointingAtEach = (table: string, foreignKey: string, columns: Record<string, string> = {}) =>
  insert(
    table,
    ['Own', 'Deleted', 'Foreign'].map((target) =>
      row(`to${target}`, 'acme', 'null', { [foreignKey]: `'${target.toLowerCase()}'`, ...columns }),
    ),
  );

/** What the rows of `pointingAtEach` point at once the relation is populated. */
export const ONLY_OWN_TARGET = { toOwn: 'own', toDeleted: null, toForeign: null };
