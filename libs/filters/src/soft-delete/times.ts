import type { Operation } from '../predicate/operation.js';
import { cached } from '../support/cached.js';

let latest = 0;
const times = new WeakMap<object, Date>();

/** `restore` tells deletes apart by their time, so no two changes get the same. */
export function nextTime(): Date {
  latest = Math.max(Date.now(), latest + 1);
  return new Date(latest);
}

/** A flush counts as one delete. */
export function timeOfDelete({ flush }: Operation): Date {
  return flush ? cached(times, flush, nextTime) : nextTime();
}
