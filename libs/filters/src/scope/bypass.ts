import type { FilterDefinition } from '../definition/define-filter.js';

/** A protected filter was turned off. */
export interface Bypass {
  readonly filter: string;
  readonly reason: string;
  /** The caller's file and line, or `Controller.handler` for a route decorator. */
  readonly place: string;
}

export type BypassListener = (bypass: Bypass) => void;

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

function callerPlace(): string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 40;
  const stack = new Error().stack ?? '';
  Error.stackTraceLimit = limit;
  const places = stack
    .split('\n')
    .flatMap((line) => /(?:\(|at (?:async )?)([^()]+:\d+:\d+)\)?$/.exec(line)?.[1] ?? []);
  // The first frame is this file, wherever a source map has put it.
  const library = places[0]?.replace(/scope[\\/][^\\/]*$/, '') ?? '';
  const isCallers = (place: string): boolean =>
    !place.startsWith(library) && !place.startsWith('node:') && !place.includes('@mikro-orm');
  return places.find(isCallers) ?? 'unknown';
}
