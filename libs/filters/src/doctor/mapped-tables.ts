import type { FilterDefinition } from '../definition/define-filter.js';
import type { Engine } from '../orm/engine.js';
import { isColumn } from '../orm/model/bindings.js';
import type { Entry } from '../orm/model/catalogue.js';
import { familyOf } from '../orm/model/family.js';
import { tableHolding } from '../orm/model/relations.js';
import { Mark } from '../soft-delete/mark.js';
import type { Finding } from './finding.js';
import { labelOf, type StoredTable } from './pg-catalog.js';

/** A table of the database, with what the model keeps in it. */
export interface MappedTable {
  readonly stored: StoredTable;
  /** The entity whose table it is, then its subtypes under single-table inheritance. */
  readonly entries: readonly Entry[];
  /** The schema that a statement has to name to reach it, for an entity with `schema: '*'`. */
  readonly schema: string | undefined;
}

const MIGRATE = 'Run the pending migrations. If there are none, make one with `mikro-orm migration:create`.';

/** Pairs the model with the database. A table that lacks a column is reported, and not judged further. */
export function mapTables(
  engine: Engine,
  all: readonly StoredTable[],
): { tables: MappedTable[]; missing: Finding[] } {
  const tables: MappedTable[] = [];
  const missing: Finding[] = [];
  const report = (code: Finding['code'], table: string, problem: string): void => {
    missing.push({ code, severity: 'error', table, problem, fix: MIGRATE });
  };
  for (const entry of engine.catalogue.entries.filter(hasOwnTable)) {
    const { meta, filters, linkEnds } = entry;
    const entries = meta.root.inheritanceType === 'sti' ? familyOf(entry) : [entry];
    const everywhere = meta.schema === '*';
    const schema = engine.text.schemaOf(meta, undefined);
    const copies = all.filter(
      (table) =>
        table.name === meta.tableName && (everywhere || (schema ? table.schema === schema : table.visible)),
    );
    if (copies.length === 0 && filters.size + linkEnds.length > 0) {
      const table = schema ? `${schema}.${meta.tableName}` : meta.tableName;
      report('MISSING_TABLE', table, `The database has no table for ${meta.className}.`);
    }
    for (const stored of copies) {
      const absent = neededColumns(entries).filter((name) => !stored.columns.some((it) => it.name === name));
      if (absent.length > 0) {
        report(
          'MISSING_COLUMN',
          labelOf(stored),
          `Filters need ${absent.join(', ')}, which the table lacks.`,
        );
      } else if (stored.holdsRows) {
        tables.push({ stored, entries, schema: everywhere ? stored.schema : undefined });
      }
    }
  }
  return { tables, missing };
}

function hasOwnTable({ meta }: Entry): boolean {
  const { inheritanceType } = meta.root;
  const stored =
    inheritanceType === 'sti' ? meta.root.class === meta.class : inheritanceType || !meta.abstract;
  return !!stored && !!meta.tableName && !meta.virtual && !meta.view;
}

function neededColumns(entries: readonly Entry[]): string[] {
  const columns = entries.flatMap(({ meta, bindings, linkEnds }) => [
    ...[...bindings.values()].flatMap(({ source }) =>
      source && isColumn(source) && tableHolding(meta, source) === meta ? source.fieldNames : [],
    ),
    ...linkEnds.flatMap((end) => end.columns),
  ]);
  return [...new Set(columns)];
}

/** The entities whose rows fill all of these columns. In a single table, a column may be one subtype's alone. */
export function entriesUsing({ entries }: MappedTable, columns: readonly (string | null)[]): Entry[] {
  const uses = ({ meta }: Entry, column: string | null): boolean =>
    meta.props.some((it) => !it.inherited && column !== null && it.fieldNames?.includes(column));
  const mapped = columns.filter((column) => entries.some((entry) => uses(entry, column)));
  return entries.filter((entry) => mapped.every((column) => uses(entry, column)));
}

/** Whether no row of the entity, of whatever subtype, is outside these filters. */
export function isCovered(entry: Entry, filters: readonly FilterDefinition[]): boolean {
  return familyOf(entry).every(
    ({ meta, bindings }) => meta.abstract || filters.some((filter) => bindings.has(filter)),
  );
}

export function softDeleteFilters({ registry }: Engine): FilterDefinition[] {
  return registry.all().filter(({ role }) => role === 'softDelete');
}

/** The columns that mark these entities' own rows as deleted, each once. */
export function marksOf(engine: Engine, entries: readonly Entry[]): Mark[] {
  const marks = softDeleteFilters(engine).flatMap((filter) =>
    entries.flatMap((entry) => Mark.allOf(engine.text, filter, entry).filter((mark) => mark.entry === entry)),
  );
  return [...new Map(marks.map((mark) => [mark.column, mark])).values()];
}
