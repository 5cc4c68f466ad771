import type { FilterDefinition } from '../definition/define-filter.js';
import type { Catalogue } from '../model/catalogue.js';
import { type EntityInfo, familyOf } from '../model/entity-info.js';
import type { Meta } from '../model/types.js';
import type { SqlText, Table } from './sql-text.js';

/** The nearest subtypes that add, rebind or drop the filter. */
export function deviatingSubtypes(filter: FilterDefinition, info: EntityInfo): EntityInfo[] {
  const binding = info.bindings.get(filter);
  return info.subtypes.flatMap((subtype) => {
    const other = subtype.bindings.get(filter);
    const same =
      other?.target.property === binding?.target.property &&
      other?.through?.name === binding?.through?.name &&
      other?.sharedRows === binding?.sharedRows;
    return same ? deviatingSubtypes(filter, subtype) : [subtype];
  });
}

/** True for the rows of `meta`'s table that are of this subtype, or of one below it. */
export function isA(text: SqlText, meta: Meta, table: Table, subtype: EntityInfo): string {
  if (meta.root.inheritanceType === 'tpt') {
    return text.onPartOf(meta, table, subtype.meta, () => '');
  }
  const values = familyOf(subtype).flatMap((member) => member.meta.discriminatorValue ?? []);
  const [column] = meta.root.properties[meta.root.discriminatorColumn as string].fieldNames;
  return values.length > 0 ? `${text.column(table, column)} in (${text.literal(values)})` : 'false';
}

/**
 * MikroORM reads an abstract subtype of a single table with no condition on the type. Its siblings' rows
 * would then pass under its own filters, which matters where theirs differ.
 */
export function reachesSiblings(catalogue: Catalogue, info: EntityInfo): boolean {
  const root = catalogue.wholeTableOf(info);
  return (
    root !== info &&
    !info.meta.discriminatorValue &&
    [...root.filters].some((filter) => deviatingSubtypes(filter, root).length > 0)
  );
}
