import type { FilterDefinition } from '../../filters/src/definition/define-filter.js';
import { type EntityInfo, familyOf } from '../../filters/src/model/entity-info.js';
import { keyColumns, tableHolding } from '../../filters/src/model/relations.js';
import type { MappedTable } from './mapped-tables.js';

/** The columns that say whose a row is: the tenant's own, or the key to the row whose tenant it shares. */
export interface OwnerKey {
  readonly columns: readonly string[];
  readonly direct: boolean;
  /** Some rows of the table come by their tenant in another way, or have none. */
  readonly partial: boolean;
}

export function ownerKeysOf(
  table: MappedTable,
  filter: FilterDefinition,
  entities = table.entities,
): OwnerKey[] {
  const keyOf = ({ meta, bindings }: EntityInfo): Omit<OwnerKey, 'partial'> | undefined => {
    const binding = bindings.get(filter);
    const property = binding?.implied ? undefined : binding?.source;
    if (property && tableHolding(meta, property) !== meta) {
      return { columns: keyColumns(meta), direct: false };
    }
    return property && { columns: property.fieldNames, direct: !binding?.through };
  };
  const keys = new Map(entities.flatMap((info) => keyOf(info) ?? []).map((key) => [key.columns.join(), key]));
  const concrete = familyOf(table.entities[0]).filter(({ meta }) => !meta.abstract);
  const source = ({ bindings }: EntityInfo): string | undefined => bindings.get(filter)?.source?.name;
  const partial = new Set(concrete.map(source)).size > 1;
  return [...keys.values()].map((key) => ({ ...key, partial }));
}
