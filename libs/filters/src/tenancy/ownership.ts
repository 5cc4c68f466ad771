import type { FilterDefinition } from '../definition/define-filter.js';
import { locate } from '../definition/global-filter.error.js';
import type { Engine } from '../orm/engine.js';
import type { Property } from '../orm/internals.js';
import { isColumn } from '../orm/model/bindings.js';
import type { Entry } from '../orm/model/catalogue.js';
import {
  type ForeignKey,
  foreignKeysOf,
  holdsForeignKey,
  keyColumns,
  tableHolding,
} from '../orm/model/relations.js';
import type { Table } from '../orm/predicate/sql-text.js';
import { deviatingSubtypes, isA } from '../orm/predicate/subtypes.js';
import type { View } from '../orm/predicate/view.js';
import { valueAt, valueInPart } from './row-values.js';
import { storedTenant } from './tenant-column.js';

/** Stands for the tenant of a row that every tenant may point at. No tenant has an empty id. */
export const SHARED = '';

/** How the rows of one table come by their tenant, and where they point at rows that have one. */
export interface Shape {
  /** The tenant column, where this table has it. */
  readonly column?: Property;
  /** Otherwise the keys, one of which leads to the row whose tenant this one shares. */
  readonly parents: readonly ForeignKey[];
  /** Every key to a tenant's row, parents included. */
  readonly links: readonly ForeignKey[];
}

/** What one tenant filter means for each table. */
export class Ownership {
  private readonly shapes = new WeakMap<Entry, Shape>();

  constructor(
    readonly engine: Engine,
    readonly filter: FilterDefinition,
  ) {}

  isOn(view: View): boolean {
    return view.states.isOnForQuery(this.filter);
  }

  /** Throws where there is none. */
  currentId(view: View, entry: Entry): unknown {
    return this.on(entry, () => view.states.params(this.filter).tenantId);
  }

  currentStored(view: View, entry: Entry, column: Property): unknown {
    return this.on(entry, () => storedTenant(this.currentId(view, entry), column, this.engine.platform));
  }

  /** The view's tenant, if the filter is on and it has one. */
  peek(view: View): string | undefined {
    try {
      return this.isOn(view) ? String(view.states.params(this.filter).tenantId) : undefined;
    } catch {
      return undefined;
    }
  }

  shapeOf(entry: Entry): Shape {
    let shape = this.shapes.get(entry);
    if (!shape) {
      shape = this.findShape(entry);
      this.shapes.set(entry, shape);
    }
    return shape;
  }

  /** The keys to tenants' rows from all of an entity's tables. */
  linksOf({ meta, linkEnds }: Entry): ForeignKey[] {
    const own = meta.relations
      .filter((relation) => holdsForeignKey(relation) && isColumn(relation))
      .filter((relation) => !linkEnds.some(({ property }) => property === relation))
      .flatMap(foreignKeysOf);
    const { catalogue } = this.engine;
    // A key to a shared subtype can name any row of its table.
    return [...own, ...linkEnds].filter(({ target }) =>
      catalogue.wholeTableOf(catalogue.get(target)).filters.has(this.filter),
    );
  }

  /** SQL for the tenant of a row, as text: `SHARED` for a row outside the filter, null for one that has lost it. */
  sql(entry: Entry, table: Table): string {
    const { text } = this.engine;
    const cases = deviatingSubtypes(this.filter, entry).map(
      (subtype) =>
        `when ${isA(text, entry.meta, table, subtype)} ` +
        `then ${valueInPart(text, entry.meta, table, subtype.meta, (part) => this.sql(subtype, part))}`,
    );
    const own = this.ownSql(entry, table);
    return cases.length > 0 ? `(case ${cases.join(' ')} else ${own} end)` : own;
  }

  private ownSql({ meta, bindings }: Entry, table: Table): string {
    const { text, catalogue } = this.engine;
    const binding = bindings.get(this.filter);
    const property = binding?.source;
    if (!property) {
      return text.literal(SHARED);
    }
    return valueInPart(text, meta, table, tableHolding(meta, property), (part) => {
      const parents = (binding?.through ? foreignKeysOf(property) : []).map((key) =>
        valueAt(text, part, key, (to) => this.sql(catalogue.get(key.target), to)),
      );
      return binding?.through
        ? `coalesce(${parents.join(', ')})`
        : `cast(${text.column(part, property.fieldNames[0])} as text)`;
    });
  }

  private findShape(entry: Entry): Shape {
    const { meta, bindings, subtypes } = entry;
    const binding = bindings.get(this.filter);
    const property = binding?.source;
    const holder = property && tableHolding(meta, property);
    const links = this.linksOf(entry).filter(
      (key) => key.property.primary || tableHolding(meta, key.property) === meta,
    );
    if (property && holder && holder !== meta) {
      const parent = {
        property,
        columns: keyColumns(meta),
        target: holder,
        targetColumns: keyColumns(holder),
      };
      return { parents: [parent], links: [parent, ...links] };
    }
    if (binding?.through) {
      return { parents: links.filter((key) => key.property === binding.through), links };
    }
    const isOwnTenant = ({ columns }: ForeignKey): boolean => columns.join() === property?.fieldNames.join();
    const elsewhere =
      meta.root.inheritanceType === 'sti' ? subtypes.flatMap((subtype) => this.shapeOf(subtype).links) : [];
    const all = [
      ...links,
      ...elsewhere.filter((key) => !links.some(({ columns }) => columns.join() === key.columns.join())),
    ];
    return { column: property, parents: [], links: all.filter((key) => !isOwnTenant(key)) };
  }

  private on<Result>(entry: Entry, work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw locate(error, entry.meta.className, this.filter.name);
    }
  }
}
