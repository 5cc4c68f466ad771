import type { FilterDefinition } from '../definition/define-filter.js';
import { callerPlace } from './caller-place.js';

/** A protected filter was turned off. */
export interface Bypass {
  readonly filter: string;
  readonly reason: string;
  /** The caller's file and line, or `Controller.handler` for a route decorator. */
  readonly place: string;
}

export type BypassListener = (bypass: Bypass) => void;

/** The check on hand-written SQL, as a protected filter, so that `runUnchecked` ends and is lent as any bypass is. */
export const LAST_CHECK: FilterDefinition = {
  name: 'the check on hand-written SQL',
  protected: true,
  where: {},
};

/** Runs before the filter goes off, so a listener that throws vetoes the bypass. */
export function reportBypass(
  listener: BypassListener,
  turnedOff: readonly FilterDefinition[],
  reason: string,
  place?: string,
): void {
  for (const filter of turnedOff) {
    if (filter.protected) {
      listener({ filter: filter.name, reason, place: place ?? callerPlace() });
    }
  }
}
