// A builder's `applyFilters` settings as text, so that its placeholders can carry them into another statement.
import { QueryHelper, Utils } from '@mikro-orm/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Entity } from '../model/types.js';
import { Overrides } from '../scope/overrides.js';

/** Refuses parameters that cannot travel in SQL text. */
export function checkPortable(overrides: Overrides): void {
  encodeOverrides(overrides);
}

export function encodeOverrides({ toggles, params }: Overrides): string {
  return JSON.stringify([[...toggles], [...params].map(([name, values]) => [name, pack(values, name)])]);
}

export function decodeOverrides(text: string): Overrides {
  const [toggles, params] = JSON.parse(text) as [[string, boolean][], [string, Packed][]];
  const values = params.map(([name, packed]) => [name, unpack(packed) as Record<string, unknown>] as const);
  return new Overrides(new Map(toggles), new Map(values));
}

type Packed = [type: string, value: unknown];

function pack(value: unknown, filter: string): Packed {
  if (Utils.isEntity<Entity>(value, true)) {
    return pack(QueryHelper.processParams(value), filter);
  }
  if (value === null || ['string', 'boolean'].includes(typeof value) || Number.isFinite(value)) {
    return ['json', value];
  }
  if (typeof value === 'bigint' || value instanceof Date) {
    return typeof value === 'bigint' ? ['bigint', String(value)] : ['date', value.getTime()];
  }
  if (Array.isArray(value)) {
    return ['array', value.map((item) => pack(item, filter))];
  }
  if (Utils.isPlainObject(value)) {
    return ['object', Object.entries(value as object).map(([key, item]) => [key, pack(item, filter)])];
  }
  throw new GlobalFilterError(
    'INVALID_PARAMETER',
    `In applyFilters and on a relation, the parameters of '${filter}' must be scalars, dates, entities, or arrays and objects ` +
      'of those. Pass anything else with filters.run({ params }, ...).',
    { filter },
  );
}

function unpack([type, value]: Packed): unknown {
  switch (type) {
    case 'bigint':
      return BigInt(value as string);
    case 'date':
      return new Date(value as number);
    case 'array':
      return (value as Packed[]).map(unpack);
    case 'object':
      return Object.fromEntries((value as [string, Packed][]).map(([key, item]) => [key, unpack(item)]));
    default:
      return value;
  }
}
