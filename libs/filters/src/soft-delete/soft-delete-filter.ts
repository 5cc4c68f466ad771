import type { EntityClass, EntityProperty } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import {
  type CommonFilterOptions,
  defineFilter,
  type FilterDefinition,
  type Resolver,
} from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { isRecord } from '../definition/is-record.js';
import { requireBoolean } from '../definition/require-boolean.js';

/** Rows of one entity that were deleted, restored or destroyed. */
export interface SoftDeleteChange {
  /** `destroy` is told as `purge`. */
  readonly kind: 'delete' | 'restore' | 'purge';
  readonly entity: EntityClass<object>;
  /** Up to 1,000 primary keys. A composite one is an array. */
  readonly keys: unknown[];
  /** In the transaction of the change. It is flushed after the call. */
  readonly em: EntityManager;
}

export interface SoftDeleteFilterOptions extends CommonFilterOptions {
  /** Properties that a delete writes and a restore clears, on the entities that have them. */
  readonly stamps?: Readonly<Record<string, Resolver<unknown>>>;
  /** A relation with `deleteRule: 'restrict'` refuses a delete while live rows use it. */
  readonly restrict?: boolean;
  /** Told of every row that is deleted, restored or purged, cascaded ones included. A throw undoes the change. */
  readonly onChange?: (change: SoftDeleteChange) => unknown;
}

export function isFlag(property: EntityProperty | undefined): boolean {
  return /^bool/i.test(property?.columnTypes[0] ?? '');
}

/** Hides deleted rows. The parameter `deleted: true` shows only those. */
export function softDeleteFilter(options: SoftDeleteFilterOptions = {}): FilterDefinition {
  checkOptions(options);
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

function checkOptions(options: SoftDeleteFilterOptions): void {
  const { name: filter = 'softDelete', stamps = {}, restrict = false, onChange = () => undefined } = options;
  const faults = {
    '`stamps` must give a function for each property':
      !isRecord(stamps) || Object.values(stamps).some((stamp) => typeof stamp !== 'function'),
    '`restrict` must be true or false': typeof restrict !== 'boolean',
    '`onChange` must be a function': typeof onChange !== 'function',
  };
  const fault = Object.entries(faults).find(([, applies]) => applies)?.[0];
  if (fault) {
    throw new GlobalFilterError('INVALID_CONFIGURATION', `Filter '${filter}': ${fault}.`, { filter });
  }
}
