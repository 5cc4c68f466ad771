import type { EntityProperty } from '@mikro-orm/core';
import {
  type CommonFilterOptions,
  defineFilter,
  type FilterDefinition,
} from '../definition/define-filter.js';
import { requireBoolean } from '../definition/require-boolean.js';

export function isFlag(property: EntityProperty | undefined): boolean {
  return /^bool/i.test(property?.columnTypes[0] ?? '');
}

/** Hides deleted rows. The parameter `deleted: true` shows only those. */
export function softDeleteFilter(options: CommonFilterOptions = {}): FilterDefinition {
  return defineFilter({
    ...options,
    name: options.name ?? 'softDelete',
    property: options.property ?? 'deletedAt',
    role: 'softDelete',
    params: { deleted: false },
    where: (params, { property, propertyMeta }) => {
      const deleted = requireBoolean('deleted', params.deleted);
      if (!isFlag(propertyMeta)) {
        return { [property]: deleted ? { $ne: null } : null };
      }
      return !deleted && propertyMeta?.nullable
        ? { $or: [{ [property]: false }, { [property]: null }] }
        : { [property]: deleted };
    },
  });
}
