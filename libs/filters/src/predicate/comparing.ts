// Text that tells two visibilities apart, also where a parameter is missing or has yet to be awaited.
import { createHash } from 'node:crypto';
import type { FilterDefinition } from '../definition/define-filter.js';
import { PendingValue, withoutLookups } from '../scope/awaited.js';
import type { FilterStates } from '../scope/filter-states.js';
import { describeValues } from '../scope/parameter-values.js';

/** Never throws. A missing parameter must fail a query on its entity, but not the comparing of two visibilities. */
export function comparable(states: FilterStates, filter: FilterDefinition, describe: () => string): string {
  try {
    return withoutLookups(describe);
  } catch (error) {
    // It may fail for one subtype only, or wait for a filter in its `under`, so its own values still count.
    return `${error instanceof PendingValue ? error.standIn : 'unresolved'} ${valuesOf(states, filter)}`;
  }
}

export function hashOf(description: readonly string[]): string {
  return createHash('sha256').update(JSON.stringify(description)).digest('base64url');
}

function valuesOf(states: FilterStates, filter: FilterDefinition): string {
  try {
    return describeValues(withoutLookups(() => states.params(filter)));
  } catch {
    return '';
  }
}
