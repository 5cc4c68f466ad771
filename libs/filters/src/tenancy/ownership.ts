import type { FilterDefinition } from '../definition/define-filter.js';
import { locate } from '../definition/global-filter.error.js';
import { isColumn } from '../model/bindings.js';
import { type EntityInfo, mayBeShared } from '../model/entity-info.js';
import {
  columnsOf,
  type ForeignKey,
  foreignKeysOf,
  holdsForeignKey,
  isConstrained,
  keyColumns,
  tableHolding,
} from '../model/relations.js';
import type { Property } from '../model/types.js';
import type { SqlModel, Table } from '../predicate/sql-text.js';
import { deviatingSubtypes, isA } from '../predicate/subtypes.js';
import type { Visibility } from '../predicate/visibility.js';
import { valueAt, valueInPart } from './row-values.js';
import { type Access, readsOthers } from '../predicate/tenant-condition.js';
import { cached } from '../support/cached.js';
import { storedTenant, tenantText } from '../predicate/tenant-column.js';

/** Stands for the tenant of a row that the filter does not divide, or that a single tenant has found its own. No tenant has an empty id. */
export const SHARED = '';

/**
 * Stands for the tenant of a shared row, which is null. With the filter on, it is that of any row which the scope
 * may link to and not change. No id holds a NUL.
 */
export const NOBODY = '\0';

/** How the rows of one table come by their tenant, and where they point at rows that have one. */
export interface Shape {
  /** The tenant column, where this table has it. */
  readonly column?: Property;
  /** Otherwise the keys, one of which leads to the row whose tenant this one shares. */
  readonly parents: readonly ForeignKey[];
  /** Every key to a tenant's row, parents included. */
  readonly links: readonly ForeignKey[];
  /** The tenant column that an update may reach, which can be a subtype's. */
  readonly updatedColumn?: Property;
  /** The names of all these columns. */
  readonly guarded: readonly string[];
}

/** What one tenant filter means for each table. */
export class Ownership {
  private readonly listed = new WeakMap<object, Map<Property, Set<string>>>();
  private readonly shapes = new WeakMap<EntityInfo, Shape>();

  constructor(
    readonly model: SqlModel,
    readonly filter: FilterDefinition,
  ) {}

  isOn(visibility: Visibility): boolean {
    return visibility.states.isOnForQuery(this.filter);
  }

  /** Whether writes are for one tenant. Otherwise, off or with a list, each row has to say whose it is. */
  isForOne(visibility: Visibility): boolean {
    return this.isOn(visibility) && !visibility.states.listedTenants(this.filter);
  }

  /** Whether the filter is off, or the scope may write this tenant's rows. */
  mayWrite(visibility: Visibility, info: EntityInfo, column: Property, tenant: string): boolean {
    if (!this.isOn(visibility)) {
      return true;
    }
    const asText = (id: unknown): string =>
      tenantText(storedTenant(id, column, this.model.text.platform), column);
    return this.on(info, () => {
      const ids = visibility.states.writableTenants(this.filter);
      return ids.length === 1
        ? asText(ids[0]) === tenant
        : cached(
            cached(this.listed, ids, () => new Map<Property, Set<string>>()),
            column,
            () => new Set(ids.map(asText)),
          ).has(tenant);
    });
  }

  mayBeShared(info: EntityInfo): boolean {
    const { catalogue } = this.model;
    return catalogue.hasSharedRows && mayBeShared(catalogue, this.filter, info);
  }

  /** Whether a tenant may have read a row of this entity that is not its own. */
  showsOthers(info: EntityInfo): boolean {
    return readsOthers(this.filter) || this.mayBeShared(info);
  }

  /** Whether this is a pivot table whose rows have no tenant but that of their ends. */
  isBareLink(info: EntityInfo): boolean {
    return info.linkEnds.length > 0 && !info.filters.has(this.filter);
  }

  /** Throws where there is none. */
  currentId(visibility: Visibility, info: EntityInfo): unknown {
    return this.on(info, () => visibility.states.params(this.filter).tenantId);
  }

  currentStored(visibility: Visibility, info: EntityInfo, column: Property): unknown {
    return this.on(info, () =>
      storedTenant(this.currentId(visibility, info), column, this.model.text.platform),
    );
  }

  /** The tenant, if the filter is on and there is one. It never throws. */
  peek(visibility: Visibility): string | undefined {
    try {
      return this.isForOne(visibility) ? String(visibility.states.params(this.filter).tenantId) : undefined;
    } catch {
      return undefined;
    }
  }

  shapeOf(info: EntityInfo): Shape {
    let shape = this.shapes.get(info);
    if (!shape) {
      const found = this.findShape(info);
      const updatedColumn =
        found.column ?? info.subtypes.map((subtype) => this.shapeOf(subtype).updatedColumn).find(Boolean);
      const guarded = [...(updatedColumn?.fieldNames ?? []), ...found.links.flatMap(columnsOf)];
      shape = { ...found, updatedColumn, guarded };
      this.shapes.set(info, shape);
    }
    return shape;
  }

  /** The keys to tenants' rows from all of an entity's tables. */
  linksOf({ meta, linkEnds }: EntityInfo): ForeignKey[] {
    const own = meta.relations
      .filter((relation) => holdsForeignKey(relation) && isColumn(relation))
      .filter((relation) => !linkEnds.some(({ property }) => property === relation))
      .flatMap(foreignKeysOf);
    const { catalogue } = this.model;
    // A key to a shared subtype can name any row of its table.
    return [...own, ...linkEnds].filter(({ target }) =>
      catalogue.wholeTableOf(catalogue.get(target)).filters.has(this.filter),
    );
  }

  /** Whether a row must not outlive the one that this key points at, and no constraint sees to that. */
  isLoose({ meta, bindings }: EntityInfo, { property, discriminator }: ForeignKey): boolean {
    if (meta.pivotTable && discriminator) {
      return true;
    }
    const depends =
      bindings.get(this.filter)?.through?.name === property.name || property.deleteRule === 'cascade';
    return depends && !isConstrained(property, this.model.text.platform);
  }

  /** SQL that is true for the rows to which this filter alone gives the scope that access. */
  allows(visibility: Visibility, access: Access, info: EntityInfo, table: Table): string {
    return (
      visibility
        .only((other) => other === this.filter)
        .to(access)
        .acrossTable(info, table) || 'true'
    );
  }

  /** Whether PostgreSQL locks the row that this key points at as soon as the key is written. */
  locksTarget({ meta }: EntityInfo, { property, columns, target }: ForeignKey): boolean {
    const isToOwnPart = target.root.class === meta.root.class && columns.join() === keyColumns(meta).join();
    return isToOwnPart || (isConstrained(property, this.model.text.platform) && !property.deferMode);
  }

  /** Whether the key's constraint has both rows' tenant columns in it, and so rules out a link across tenants. */
  tiesTenants(info: EntityInfo, { property, columns, target, targetColumns }: ForeignKey): boolean {
    const [own, other] = [info, this.model.catalogue.get(target)].map(
      (one) => this.shapeOf(one).column?.fieldNames[0],
    );
    return (
      !!own &&
      !!other &&
      targetColumns[columns.indexOf(own)] === other &&
      isConstrained(property, this.model.text.platform)
    );
  }

  /** SQL for the tenant of a row, as text: `SHARED` for a row outside the filter, null for one that has none. */
  sql(info: EntityInfo, table: Table): string {
    const { text } = this.model;
    const cases = deviatingSubtypes(this.filter, info).map(
      (subtype) =>
        `when ${isA(text, info.meta, table, subtype)} ` +
        `then ${valueInPart(text, info.meta, table, subtype.meta, (part) => this.sql(subtype, part))}`,
    );
    const own = this.ownSql(info, table);
    return cases.length > 0 ? `(case ${cases.join(' ')} else ${own} end)` : own;
  }

  /** SQL that is true for a row of this tenant, or outside the filter. */
  fits(info: EntityInfo, table: Table, tenant: string): string {
    const { text } = this.model;
    return tenant === NOBODY
      ? `coalesce(${this.sql(info, table)}, ${text.literal(SHARED)}) = ${text.literal(SHARED)}`
      : `${this.sql(info, table)} in (${text.literal([tenant, SHARED])})`;
  }

  private ownSql({ meta, bindings }: EntityInfo, table: Table): string {
    const { text, catalogue } = this.model;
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

  private findShape(info: EntityInfo): Omit<Shape, 'guarded'> {
    const { meta, bindings, subtypes } = info;
    const binding = bindings.get(this.filter);
    const property = binding?.source;
    const holder = property && tableHolding(meta, property);
    const links = this.linksOf(info).filter(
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

  private on<Result>(info: EntityInfo, work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw locate(error, info.meta.className, this.filter.name);
    }
  }
}
