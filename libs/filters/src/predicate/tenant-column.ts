import { BigIntType, type EntityProperty, type Platform, UuidType } from '@mikro-orm/core';
import type { FilterDefinition } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import type { Catalogue } from '../model/catalogue.js';
import type { Property } from '../model/types.js';
import { textOf } from './sql-text.js';
import { invalidTenant, requireTenantId } from '../scope/tenant-id.js';

const UUID = /^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$/i;
const INTEGER_BITS: Readonly<Record<string, number>> = {
  smallint: 16,
  int2: 16,
  smallserial: 16,
  int: 32,
  int4: 32,
  integer: 32,
  serial: 32,
  bigint: 64,
  int8: 64,
  bigserial: 64,
};

export function tenantColumnsOf({ entities }: Catalogue, filter: FilterDefinition): Property[] {
  return entities.flatMap(({ bindings }) => bindings.get(filter)?.property ?? []);
}

/** The custom type that may store an id as other text. */
export function converterOf({ customType }: EntityProperty): unknown {
  return customType instanceof BigIntType || customType instanceof UuidType
    ? undefined
    : customType?.constructor;
}

/** The id as the column holds it, so that `7` and `'7'` are one tenant and a bad id never reaches SQL. */
export function forColumn(tenantId: unknown, property: EntityProperty | undefined): TenantId {
  const id = requireTenantId(tenantId);
  if (property && converterOf(property)) {
    return id;
  }
  const text = String(id);
  const columnType = property?.columnTypes[0]?.toLowerCase() ?? '';
  if (columnType === 'uuid') {
    if (!UUID.test(text)) {
      throw invalidTenant('is not a uuid');
    }
    return text.toLowerCase();
  }
  const bits = INTEGER_BITS[columnType];
  if (bits === undefined) {
    return text;
  }
  if (!/^-?\d+$/.test(text) || BigInt.asIntN(bits, BigInt(text)) !== BigInt(text)) {
    throw invalidTenant(`is not a ${bits}-bit integer`);
  }
  return bits === 64 ? BigInt(text) : Number(text);
}

/** The id as a write sends it. */
export function storedTenant(tenantId: unknown, property: EntityProperty, platform: Platform): unknown {
  const id = forColumn(tenantId, property);
  return property.customType ? property.customType.convertToDatabaseValue(id, platform) : id;
}

/** A stored id as PostgreSQL would print it, so that ids compare by meaning. */
export function tenantText(stored: unknown, property: EntityProperty): string {
  const text = textOf(stored);
  const columnType = property.columnTypes[0]?.toLowerCase() ?? '';
  if (columnType in INTEGER_BITS && /^-?\d+$/.test(text)) {
    return BigInt(text).toString();
  }
  return columnType === 'uuid' ? text.toLowerCase() : text;
}
