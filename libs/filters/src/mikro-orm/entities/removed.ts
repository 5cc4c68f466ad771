import { helper } from '@mikro-orm/core';
import type { Entity } from '../../model/types.js';
import { onRollback } from '../../writes/journal.js';

const REMOVED = Symbol('removed');
const noteOn = (entity: object): { [REMOVED]?: boolean } | undefined => helper(entity) as object | undefined;
/** Entities that a running `em.refresh` must not detach if it cannot see their rows. */
export const refreshing = new WeakSet<Entity>();
/** Entities that a running flush deletes, and whose rows stay. */
export const retiring = new WeakSet<Entity>();

/** A flush has removed it, its row stays, and nothing has read or restored it since. */
export function isRemoved(entity: object): boolean {
  return !!noteOn(entity)?.[REMOVED];
}

export function setRemoved(entity: Entity, value: boolean, transaction?: unknown): void {
  const note = noteOn(entity);
  if (note && !!note[REMOVED] !== value) {
    note[REMOVED] = value;
    onRollback(transaction, () => (note[REMOVED] = !value));
  }
}
