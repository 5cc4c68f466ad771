import { type CommonFilterOptions, defineFilter, type FilterDefinition } from './define-filter.js';
import { requireBoolean } from './require-boolean.js';

/** Shows active rows. The parameter `active: false` shows only inactive ones. */
export function activeFilter(options: CommonFilterOptions = {}): FilterDefinition {
  return defineFilter({
    ...options,
    name: options.name ?? 'active',
    property: options.property ?? 'isActive',
    params: { active: true },
    where: ({ active }, { property }) => ({ [property]: requireBoolean('active', active) }),
  });
}
