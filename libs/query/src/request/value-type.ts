import type { EntityProperty } from '@mikro-orm/core';

export type ValueType =
  | { readonly kind: 'integer'; readonly bits: 16 | 32 | 64 }
  | { readonly kind: 'number'; readonly bits?: 32 }
  | { readonly kind: 'enum'; readonly items: readonly (string | number)[] }
  | { readonly kind: 'text' | 'decimal' | 'boolean' | 'uuid' | 'date' | 'time' | 'datetime' | 'other' };

const COLUMN_TYPES: [RegExp, ValueType][] = [
  [/^(text|citext|varchar|char|character|bpchar)\b/, { kind: 'text' }],
  [/^(smallint|int2|smallserial)\b/, { kind: 'integer', bits: 16 }],
  [/^(int|integer|int4|serial)\b/, { kind: 'integer', bits: 32 }],
  [/^(bigint|int8|bigserial)\b/, { kind: 'integer', bits: 64 }],
  [/^(numeric|decimal)\b/, { kind: 'decimal' }],
  [/^(real|float4)\b/, { kind: 'number', bits: 32 }],
  [/^(double|float8|float)\b/, { kind: 'number' }],
  [/^bool(ean)?\b/, { kind: 'boolean' }],
  [/^uuid\b/, { kind: 'uuid' }],
  [/^timestamp/, { kind: 'datetime' }],
  [/^date\b/, { kind: 'date' }],
  [/^time\b/, { kind: 'time' }],
];

export function columnTypeOf(property: EntityProperty): string {
  return property.columnTypes?.[0]?.toLowerCase() ?? '';
}

/** By the column, since that decides what PostgreSQL accepts. For an array, the type of its items. */
export function valueTypeOf(property: EntityProperty): ValueType {
  if (property.items?.length) {
    return { kind: 'enum', items: property.items };
  }
  const column = columnTypeOf(property);
  return COLUMN_TYPES.find(([pattern]) => pattern.test(column))?.[1] ?? { kind: 'other' };
}

export function isNumeric({ kind }: ValueType): boolean {
  return kind === 'integer' || kind === 'decimal' || kind === 'number';
}

export function isOrdered(type: ValueType): boolean {
  return isNumeric(type) || ['text', 'date', 'time', 'datetime'].includes(type.kind);
}
