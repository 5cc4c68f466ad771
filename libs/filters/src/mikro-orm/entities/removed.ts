import { helper } from '@mikro-orm/core';
import type { GlobalFilterError } from '../../definition/global-filter.error.js';
import type { Em, Entity } from '../../model/types.js';
import { privateField } from '../../support/private-field.js';
import { onRollback } from '../../writes/journal.js';
import { conflict } from '../../writes/refusals.js';
import type { WriteRules } from '../../writes/write-rules.js';

const REMOVED = Symbol('removed');
const noteOn = (entity: object): { [REMOVED]?: boolean } | undefined => helper(entity) as object | undefined;
/** Entities that a running `em.refresh` must not detach if it cannot see their rows. */
export const refreshing = new WeakSet<Entity>();
/** Entities that a running flush deletes, and whose rows stay. */
export const retiring = new WeakSet<Entity>();
const persistedAgain = privateField<Em, Entity[]>();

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

/** `create` gives the managed entity that has the key, and would write nothing. */
export function refuseCreating(rules: WriteRules, existing: Entity): void {
  const wrapped = helper(existing);
  if (wrapped.__managed && (wrapped.__initialized ? rules.isMarked(existing) : isRemoved(existing))) {
    wrapped.__processing = false;
    throw keyIsTaken(existing);
  }
}

/** Notes a deleted entity that is persisted again. The flush refuses it, unless the caller has cleared its mark by then. */
export function notePersisted(em: Em, entity: unknown): void {
  if (typeof entity === 'object' && entity && isRemoved(entity)) {
    const context = em.getContext(false);
    persistedAgain.set(context, [...(persistedAgain.get(context) ?? []), entity as Entity]);
  }
}

/** Without soft delete, persisting a removed entity inserts it again. Here it would stay deleted. */
export function refusePersisted(rules: WriteRules, em: Em): void {
  const entities = persistedAgain.get(em);
  if (!entities) {
    return;
  }
  persistedAgain.set(em, undefined);
  const unit = em.getUnitOfWork(false);
  const lost = entities.find(
    (entity) =>
      isRemoved(entity) &&
      helper(entity).__managed &&
      rules.isMarked(entity) &&
      unit.getPersistStack().has(entity) &&
      !unit.getRemoveStack().has(entity),
  );
  if (lost) {
    throw keyIsTaken(lost);
  }
}

function keyIsTaken(entity: Entity): GlobalFilterError {
  const { className } = helper(entity).__meta;
  return conflict(
    className,
    `The ${className} cannot be created again, because a deleted row still has its key.`,
    'Bring that row back with `restore`, or free its key with `purge`, in this EntityManager.',
  );
}
