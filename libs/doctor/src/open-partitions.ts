import type { Finding } from './finding.js';
import { type Examined, labelOf, select, sqlName, type StoredTable } from './pg-catalog.js';

// Row-level security that is not forced holds too, for a role that does not own the partition.
const openPartitionsOf = (parentIds: string): string => `
  select p.oid::text as id, parent::text as "parentId"
  from unnest(${parentIds}::oid[]) as parent, pg_partition_tree(parent) as tree
  join pg_class p on p.oid = tree.relid
  where tree.level > 0
    and has_schema_privilege(p.relnamespace, 'usage') and has_any_column_privilege(p.oid, 'select')
    and not (p.relrowsecurity and (p.relforcerowsecurity or row_security_active(p.oid)))`;

/** A table's policies do not hold for a statement that names one of its partitions, at whatever depth. */
export async function checkPartitions(
  model: Examined,
  guarded: readonly StoredTable[],
  all: readonly StoredTable[],
): Promise<Finding[]> {
  const open = await select<{ id: string; parentId: string }>(
    model,
    openPartitionsOf(model.text.array(guarded.map(({ id }) => id))),
  );
  const byId = new Map(all.map((table) => [table.id, table]));
  return open.flatMap(({ id, parentId }) => {
    const [partition, parent] = [byId.get(id), byId.get(parentId)];
    return partition && parent ? [describe(partition, parent)] : [];
  });
}

function describe(partition: StoredTable, parent: StoredTable): Finding {
  return {
    code: 'ROW_LEVEL_SECURITY',
    severity: 'error',
    table: labelOf(partition),
    problem: `A query that names this partition of ${labelOf(parent)} meets no policy, and sees every tenant's rows in it.`,
    fix: partition.holdsRows
      ? `alter table ${sqlName(partition)} enable row level security, force row level security;`
      : "A foreign table cannot have row-level security. Revoke the application's rights on it.",
  };
}
