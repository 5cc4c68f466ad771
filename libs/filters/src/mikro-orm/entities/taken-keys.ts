// MikroORM inserts nothing for an entity that it manages already. Where that one's row is hidden, the caller has
// meant a new row, and has to be told.
import { helper } from '@mikro-orm/core';
import type { GlobalFilterError } from '../../definition/global-filter.error.js';
import type { Ledger } from '../../identity/ledger.js';
import type { Em, Entity } from '../../model/types.js';
import { privateField } from '../../support/private-field.js';
import { withOrdinaryFilters } from '../../writes/flush-visibility.js';
import { hidesAny } from '../../writes/missed-rows.js';
import { conflict } from '../../writes/refusals.js';
import type { WriteContext } from '../../writes/write-context.js';
import type { WriteRules } from '../../writes/write-rules.js';
import { keyOf } from './keys.js';
import { isLoaded } from './relation-values.js';
import { isRemoved } from './removed.js';

/** Bare references that `create` has filled in. By ledger, since a transaction's fork may be the one to flush them. */
const takenOver = privateField<Ledger, Set<Entity>>();
const persistedAgain = privateField<Em, Entity[]>();

/** Call when `create` meets the key of this entity. Only the database knows about a bare reference's row. */
export function noteCreatedAgain(rules: WriteRules, ledger: Ledger, existing: Entity): void {
  const wrapped = helper(existing);
  if (wrapped.__managed && (wrapped.__initialized ? rules.isMarked(existing) : isRemoved(existing))) {
    wrapped.__processing = false;
    throw keyIsTaken(existing, 'deleted');
  }
  if (wrapped.__managed && !wrapped.__initialized) {
    takenOver.set(ledger, (takenOver.get(ledger) ?? new Set()).add(existing));
  }
}

/** Gives the references that `create` has filled in since the last flush, for `refuseHiddenKeys`. */
export function takeCreatedAgain(ledger: Ledger, em: Em): Entity[] {
  const noted = takenOver.get(ledger);
  const unit = em.getUnitOfWork(false);
  return [...(noted ?? [])].filter(
    (entity) =>
      unit.getIdentityMap().getByEntity(entity) === entity &&
      noted?.delete(entity) &&
      isLoaded(entity) &&
      !unit.getRemoveStack().has(entity),
  );
}

export async function refuseHiddenKeys(flush: WriteContext, entities: readonly Entity[]): Promise<void> {
  for (const [context, inSchema] of Map.groupBy(entities, (entity) => flush.forEntity(entity))) {
    for (const [info, group] of Map.groupBy(inSchema, (one) => flush.catalogue.get(helper(one).__meta))) {
      const visibility = await withOrdinaryFilters(flush.visibility, [info]);
      if (await hidesAny(context, visibility, info, group.map(keyOf))) {
        throw keyIsTaken(group[0], 'hidden');
      }
    }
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
    throw keyIsTaken(lost, 'deleted');
  }
}

function keyIsTaken(entity: Entity, row: 'deleted' | 'hidden'): GlobalFilterError {
  const { className } = helper(entity).__meta;
  return conflict(
    className,
    `The ${className} cannot be created again, because a ${row} row still has its key.`,
    'Bring a deleted row back with `restore`, or free its key with `purge`, in this EntityManager.',
  );
}
