import type { FilterRegistry } from '../definition/filter-registry.js';
import { Overrides } from '../scope/overrides.js';
import { queryOverrides } from '../scope/query-overrides.js';
import type { Property } from './types.js';

/** What a relation's `filters` option says of ours. Other names there are those of MikroORM's own filters. */
export function switchesOf(relation: Property | undefined, registry: FilterRegistry): Overrides {
  const overrides = queryOverrides(relation?.filters, registry, () => true);
  return overrides.toggles.size > 0 ? overrides : Overrides.none;
}
