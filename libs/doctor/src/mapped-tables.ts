import type { FilterDefinition } from '../../filters/src/definition/define-filter.js';
import { isColumn } from '../../filters/src/model/bindings.js';
import { type EntityInfo, familyOf } from '../../filters/src/model/entity-info.js';
import { tableHolding } from '../../filters/src/model/relations.js';
import type { SqlModel } from '../../filters/src/predicate/sql-text.js';
import { Mark } from '../../filters/src/soft-delete/mark.js';
import type { Finding } from './finding.js';
import { labelOf, type StoredTable } from './pg-catalog.js';

/** A table of the database, with what the model keeps in it. */
export interface MappedTable {
  readonly stored: StoredTable;
  /** The entity whose table it is, then its subtypes under single-table inheritance. */
  readonly entities: readonly EntityInfo[];
  /** The schema that a statement has to name to reach it, for an entity with `schema: '*'`. */
  readonly schema: string | undefined;
}

const MIGRATE = 'Run the pending migrations. If there are none, make one with `mikro-orm migration:create`.';

/** Pairs the model with the database. A table that lacks a column is reported, and not judged further. */
export function mapTables(
  model: SqlModel,
  all: readonly StoredTable[],
): { tables: MappedTable[]; missing: Finding[] } {
  const tables: MappedTable[] = [];
  const missing: Finding[] = [];
  const report = (code: Finding['code'], table: string, problem: string): void => {
    missing.push({ code, severity: 'error', table, problem, fix: MIGRATE });
  };
  for (const info of model.catalogue.entities.filter(hasOwnTable)) {
    const { meta, filters, linkEnds } = info;
    const entities = meta.root.inheritanceType === 'sti' ? familyOf(info) : [info];
    const everywhere = meta.schema === '*';
    const schema = model.text.schemaOf(meta, undefined);
    const copies = all.filter(
      (table) =>
        table.name === meta.tableName && (everywhere || (schema ? table.schema === schema : table.visible)),
    );
    if (copies.length === 0 && filters.size + linkEnds.length > 0) {
      const table = schema ? `${schema}.${meta.tableName}` : meta.tableName;
      report('MISSING_TABLE', table, `The database has no table for ${meta.className}.`);
    }
    for (const stored of copies) {
      const absent = neededColumns(entities).filter((name) => !stored.columns.some((it) => it.name === name));
      if (absent.length > 0) {
        report(
          'MISSING_COLUMN',
          labelOf(stored),
          `Filters need ${absent.join(', ')}, which the table lacks.`,
        );
      } else if (stored.holdsRows) {
        tables.push({ stored, entities, schema: everywhere ? stored.schema : undefined });
      }
    }
  }
  return { tables, missing };
}

function hasOwnTable({ meta }: EntityInfo): boolean {
  const { inheritanceType } = meta.root;
  const stored =
    inheritanceType === 'sti' ? meta.root.class === meta.class : inheritanceType || !meta.abstract;
  return !!stored && !!meta.tableName && !meta.virtual && !meta.view;
}

function neededColumns(entities: readonly EntityInfo[]): string[] {
  const columns = entities.flatMap(({ meta, bindings, linkEnds }) => [
    ...[...bindings.values()].flatMap(({ source }) =>
      source && isColumn(source) && tableHolding(meta, source) === meta ? source.fieldNames : [],
    ),
    ...linkEnds.flatMap((end) => end.columns),
  ]);
  return [...new Set(columns)];
}

/** The entities whose rows fill all of these columns. In a single table, a column may be one subtype's alone. */
export function entriesUsing({ entities }: MappedTable, columns: readonly (string | null)[]): EntityInfo[] {
  const uses = ({ meta }: EntityInfo, column: string | null): boolean =>
    meta.props.some((it) => !it.inherited && column !== null && it.fieldNames?.includes(column));
  const mapped = columns.filter((column) => entities.some((info) => uses(info, column)));
  return entities.filter((info) => mapped.every((column) => uses(info, column)));
}

export function softDeleteFilters({ catalogue: { registry } }: SqlModel): FilterDefinition[] {
  return registry.all().filter(({ role }) => role === 'softDelete');
}

/** The columns that mark these entities' own rows as deleted, each once. */
export function marksOf(model: SqlModel, entities: readonly EntityInfo[]): Mark[] {
  const marks = softDeleteFilters(model).flatMap((filter) =>
    entities.flatMap((info) => Mark.allOf(model.text, filter, info).filter((mark) => mark.info === info)),
  );
  return [...new Map(marks.map((mark) => [mark.column, mark])).values()];
}
