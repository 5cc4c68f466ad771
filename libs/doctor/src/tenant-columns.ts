import type { SqlModel } from '../../filters/src/predicate/sql-text.js';
import type { Finding } from './finding.js';
import { conditionsOf, meansLive } from './index-text.js';
import { type MappedTable, marksOf } from './mapped-tables.js';
import { type OwnerKey, ownerKeysOf } from './owner-keys.js';
import { isNullable, labelOf, quote, sqlName, type StoredIndex } from './pg-catalog.js';

export function checkTenantColumns(model: SqlModel, table: MappedTable): Finding[] {
  const marks = marksOf(model, table.entities).map(({ column }) => column);
  return model.catalogue.registry.isolating.flatMap((filter) => {
    const takesNull = table.entities.some(({ bindings }) => bindings.get(filter)?.sharedRows);
    return ownerKeysOf(table, filter).flatMap((owner) => [
      ...(takesNull ? [] : checkNullable(table, owner)),
      ...checkIndexed(table, owner, marks),
    ]);
  });
}

function checkNullable({ stored }: MappedTable, { columns, direct, partial }: OwnerKey): Finding[] {
  const nullable = columns.filter((column) => isNullable(stored, column));
  if (partial || nullable.length === 0) {
    return [];
  }
  const changes = nullable.map((column) => `alter column ${quote(column)} set not null`);
  return [
    {
      code: 'NULLABLE_TENANT',
      severity: direct ? 'error' : 'warning',
      table: labelOf(stored),
      problem: `${nullable.join(', ')} can be null. Such a row belongs to no tenant, and no tenant can see it.`,
      fix: `-- First fill it in any row where it is null.\nalter table ${sqlName(stored)} ${changes.join(', ')};`,
    },
  ];
}

function checkIndexed({ stored }: MappedTable, owner: OwnerKey, marks: readonly string[]): Finding[] {
  const { columns, direct } = owner;
  if (stored.indexes.some((index) => leadsWith(index, columns) && servesEveryQuery(index, columns, marks))) {
    return [];
  }
  const cost = direct
    ? "a tenant's queries read every tenant's rows"
    : "finding a tenant's rows reads them all";
  return [
    {
      code: 'MISSING_TENANT_INDEX',
      severity: 'warning',
      table: labelOf(stored),
      problem: `No index leads with ${columns.join(', ')}, so ${cost}.`,
      fix: `create index on ${sqlName(stored)} (${columns.map(quote).join(', ')});`,
    },
  ];
}

function leadsWith({ valid, key }: StoredIndex, columns: readonly string[]): boolean {
  const leading = key.slice(0, columns.length);
  return valid && columns.every((column) => leading.includes(column));
}

/** A partial index serves only if the filters themselves imply its condition. */
function servesEveryQuery(index: StoredIndex, columns: readonly string[], marks: readonly string[]): boolean {
  return conditionsOf(index, columns[0]).every(
    (_, position) =>
      columns.some((column) => conditionsOf(index, column)[position] === '@ IS NOT NULL') ||
      marks.some((column) => meansLive(conditionsOf(index, column)[position])),
  );
}
