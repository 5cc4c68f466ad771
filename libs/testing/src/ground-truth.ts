import type { EntityType, FilterDefinition } from '../../filters/src/definition/define-filter.js';
import { isColumn, isListed } from '../../filters/src/model/bindings.js';
import { type EntityInfo, mayBeShared } from '../../filters/src/model/entity-info.js';
import { foreignKeysOf, holdsForeignKey, tableHolding } from '../../filters/src/model/relations.js';
import type { Property } from '../../filters/src/model/types.js';
import { allOf, type SqlModel, type Table } from '../../filters/src/predicate/sql-text.js';
import { isA } from '../../filters/src/predicate/subtypes.js';
import { valueAt, valueInPart } from '../../filters/src/tenancy/row-values.js';
import { tenantColumnsOf } from '../../filters/src/predicate/tenant-column.js';

type Sql = string | undefined;

/** Says in plain SQL whose a row is. No filter takes part, and an entity that has opted out counts too. */
export class GroundTruth {
  /** The tenant columns of the filtered entities. */
  readonly columns: readonly Property[];

  constructor(
    private readonly model: SqlModel,
    private readonly filter: FilterDefinition,
    private readonly shared: readonly EntityType[],
    private readonly schema: string | undefined,
  ) {
    this.columns = tenantColumnsOf(model.catalogue, filter);
  }

  hasTenants(info: EntityInfo): boolean {
    return this.ownerOf(info, { alias: 't', schema: this.schema }, []) !== undefined;
  }

  /** A query for these expressions over the rows `t` that have a tenant, which is `o.tenant`, as text. A shared row's is null. */
  select(info: EntityInfo, expressions: string, withShared = false): string {
    const { text } = this.model;
    const { meta } = info;
    const table = { alias: 't', schema: this.schema };
    const isSubtype = meta.root.inheritanceType === 'sti' && meta.root.class !== meta.class;
    const takesNull = withShared && mayBeShared(this.model.catalogue, this.filter, info);
    return (
      `select ${expressions} from ${text.tableName(meta, this.schema)} as t, ` +
      `lateral (select ${this.ownerOf(info, table, [])} as tenant) as o ` +
      `where ${allOf([takesNull ? "o.tenant is distinct from ''" : "o.tenant <> ''", isSubtype ? isA(text, meta, table, info) : ''])}`
    );
  }

  private ownerOf(info: EntityInfo, table: Table, trail: readonly EntityInfo[]): Sql {
    if (trail.includes(info)) {
      return undefined;
    }
    const { text } = this.model;
    const { meta, subtypes } = info;
    const own = this.ownerOfOwnRows(info, table, [...trail, info]);
    const owners = subtypes.map((subtype) =>
      valueInPart(text, meta, table, subtype.meta, (part) => this.ownerOf(subtype, part, [...trail, info])),
    );
    if (owners.every((owner) => owner === own)) {
      return own;
    }
    const cases = subtypes.map(
      (subtype, index) => `when ${isA(text, meta, table, subtype)} then ${owners[index] ?? 'null'}`,
    );
    return `(case ${cases.join(' ')} else ${own ?? 'null'} end)`;
  }

  private ownerOfOwnRows(info: EntityInfo, table: Table, trail: readonly EntityInfo[]): Sql {
    const { text, catalogue } = this.model;
    const { column, parents } = this.sourcesOf(info);
    const at = (property: Property, value: (part: Table) => Sql): Sql =>
      valueInPart(text, info.meta, table, tableHolding(info.meta, property), value);
    if (column) {
      return at(column, (part) => `cast(${text.column(part, column.fieldNames[0])} as text)`);
    }
    const owners = parents
      .flatMap(foreignKeysOf)
      .flatMap(
        (key) =>
          at(key.property, (part) =>
            valueAt(text, part, key, (parent) => this.ownerOf(catalogue.get(key.target), parent, trail)),
          ) ?? [],
      );
    return owners.length > 0 ? `coalesce(${owners.join(', ')})` : undefined;
  }

  private sourcesOf({ meta, bindings, lineage }: EntityInfo): { column?: Property; parents: Property[] } {
    const binding = bindings.get(this.filter);
    if (binding) {
      return { column: binding.property, parents: binding.through ? [binding.through] : [] };
    }
    if (this.shared.some((entity) => isListed(entity, lineage))) {
      return { parents: [] };
    }
    // The root of a single table lists its subclasses' properties as `inherited`.
    const stored = (meta.props as Property[]).filter((property) => isColumn(property) && !property.inherited);
    return {
      column: stored.find((property) => this.looksLikeTenantColumn(property)),
      parents: stored.filter(holdsForeignKey).sort((a, b) => Number(!!a.nullable) - Number(!!b.nullable)),
    };
  }

  private looksLikeTenantColumn({ name, fieldNames, targetMeta }: Property): boolean {
    const isLike = (known: Property): boolean =>
      // The table of tenants is filtered on its own key, whose name other tables have too.
      (!known.primary && known.fieldNames[0] === fieldNames[0]) ||
      (!!targetMeta && known.targetMeta?.class === targetMeta.class);
    return fieldNames.length === 1 && (name === this.filter.property || this.columns.some(isLike));
  }
}
