import type { Entry } from './catalogue.js';

/** The entity and all its subtypes, at whatever depth. */
export function familyOf(entry: Entry): Entry[] {
  return [entry, ...entry.subtypes.flatMap(familyOf)];
}
