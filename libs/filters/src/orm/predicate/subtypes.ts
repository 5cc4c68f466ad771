import type { FilterDefinition } from '../../definition/define-filter.js';
import type { Meta } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { familyOf } from '../model/family.js';
import type { SqlText, Table } from './sql-text.js';

/** The nearest subtypes that add, rebind or drop the filter. */
export function deviatingSubtypes(filter: FilterDefinition, entry: Entry): Entry[] {
  const binding = entry.bindings.get(filter);
  return entry.subtypes.flatMap((subtype) => {
    const other = subtype.bindings.get(filter);
    const same =
      other?.target.property === binding?.target.property && other?.through?.name === binding?.through?.name;
    return same ? deviatingSubtypes(filter, subtype) : [subtype];
  });
}

/** True for the rows of `meta`'s table that are of this subtype, or of one below it. */
export function isA(text: SqlText, meta: Meta, table: Table, subtype: Entry): string {
  if (meta.root.inheritanceType === 'tpt') {
    return text.onPartOf(meta, table, subtype.meta, () => '');
  }
  const values = familyOf(subtype).flatMap((member) => member.meta.discriminatorValue ?? []);
  const [column] = meta.root.properties[meta.root.discriminatorColumn as string].fieldNames;
  return values.length > 0 ? `${text.column(table, column)} in (${text.literal(values)})` : 'false';
}
