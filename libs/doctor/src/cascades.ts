import { type EntityInfo, isCovered } from '../../filters/src/model/entity-info.js';
import { holdsForeignKey, keyColumns } from '../../filters/src/model/relations.js';
import type { Meta } from '../../filters/src/model/types.js';
import type { SqlModel } from '../../filters/src/predicate/sql-text.js';
import { type Edges, findCascades } from '../../filters/src/soft-delete/edges.js';
import type { Finding } from './finding.js';
import { entriesUsing, type MappedTable, softDeleteFilters } from './mapped-tables.js';
import { labelOf, quote, sqlName, type StoredCascade, type StoredTable } from './pg-catalog.js';

/**
 * Finds each `on delete cascade` that can take a soft-deletable row. In a chain of cascades that is the key
 * at which the first such row hangs from an ordinary one, and mending it stops the whole chain.
 */
export function checkCascades(
  model: SqlModel,
  tables: readonly MappedTable[],
  all: readonly StoredTable[],
): Finding[] {
  const filters = softDeleteFilters(model);
  const edges = findCascades(model);

  function check(table: MappedTable, cascade: StoredCascade): Finding[] {
    const children = entriesUsing(table, cascade.columns).filter((info) =>
      // In a single table, `entriesUsing` has already picked among the subtypes.
      filters.some((it) => (table.entities.length > 1 ? info.bindings : info.filters).has(it)),
    );
    const stored = all.find(({ id }) => id === cascade.parentId);
    if (children.length === 0 || !stored) {
      return [];
    }
    const [{ meta }] = children;
    const relation = meta.relations.find(
      (it) => holdsForeignKey(it) && isSame(it.fieldNames, cascade.columns),
    );
    const parent =
      model.catalogue.find(relation?.targetMeta) ??
      tables.find((other) => other.stored === stored)?.entities[0];
    // The key between two tables of one hierarchy joins the parts of one row.
    if (parent?.meta.root.class === meta.root.class && isSame(keyColumns(meta), cascade.columns)) {
      return [];
    }
    const name = labelOf(stored);
    if (!parent || !isCovered(parent, filters)) {
      const problem = `Deleting a row of ${name}, which is not soft-deletable, destroys rows of ${meta.className}`;
      const advice = `take deleteRule: 'cascade' off the relation. Or skip this SQL, and make ${name} soft-deletable`;
      return [finding(table.stored, cascade, problem, `In the model, ${advice}.`)];
    }
    // Only a purge destroys this parent, and it refuses to take a live row along the cascades that it knows.
    if (isInModel(model, edges, parent, meta, cascade)) {
      return [];
    }
    const problem = `The model lacks this cascade, so purging a row of ${name} destroys live rows of ${meta.className}`;
    return [
      finding(
        table.stored,
        cascade,
        problem,
        "Or skip this SQL, and give the relation deleteRule: 'cascade'.",
      ),
    ];
  }

  return tables.flatMap((table) => table.stored.cascades.flatMap((cascade) => check(table, cascade)));
}

function isSame(one: readonly string[], other: readonly string[]): boolean {
  return one.length === other.length && one.every((column) => other.includes(column));
}

function isInModel(
  { text }: SqlModel,
  edges: Edges,
  parent: EntityInfo,
  meta: Meta,
  key: StoredCascade,
): boolean {
  const child = { alias: 'child', schema: undefined };
  return (edges.get(parent.meta.root.class) ?? [])
    .filter(({ to, childDepends }) => childDepends && to.meta.tableName === meta.tableName)
    .map((edge) => edge.joins({ alias: 'parent', schema: undefined }, child, edge.to.meta))
    .some((join) => key.columns.every((column) => join.includes(text.column(child, column))));
}

function finding(table: StoredTable, cascade: StoredCascade, problem: string, advice: string): Finding {
  const name = quote(cascade.name);
  const definition = cascade.definition.replace(' ON DELETE CASCADE', '');
  return {
    code: 'DESTRUCTIVE_CASCADE',
    severity: 'error',
    table: labelOf(table),
    problem: `${problem} through ${cascade.name}.`,
    fix: `-- ${advice}\nalter table ${sqlName(table)} drop constraint ${name}, add constraint ${name} ${definition};`,
  };
}
