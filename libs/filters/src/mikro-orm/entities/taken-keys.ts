// MikroORM inserts nothing for an entity that it manages already. Where that one's row is hidden, the caller has
// meant a new row, and has to be told.
import { helper } from '@mikro-orm/core';
import type { GlobalFilterError } from '../../definition/global-filter.error.js';
import type { Ledger } from '../../identity/ledger.js';
import type { Em, Entity, Meta } from '../../model/types.js';
import { privateField } from '../../support/private-field.js';
import { withOrdinaryFilters } from '../../writes/flush-visibility.js';
import { hidesAny } from '../../writes/missed-rows.js';
import { conflict } from '../../writes/refusals.js';
import type { WriteContext } from '../../writes/write-context.js';
import type { WriteRules } from '../../writes/write-rules.js';
import type { Parts } from '../parts.js';
import { keyOf } from './keys.js';
import { isRemoved } from './removed.js';

/** Entities into which `create` has put its data. A transaction's fork shares the ledger, and may flush them. */
const takenOver = privateField<Ledger, Set<Entity>>();
const persistedAgain = privateField<Em, Entity[]>();

/** Call when `create` meets the key of this entity. Unless this scope has seen its row, the flush asks about it. */
export function noteCreatedAgain(
  { rules, operations }: Pick<Parts, 'rules' | 'operations'>,
  ledger: Ledger,
  existing: Entity,
  data: Entity,
): void {
  const wrapped = helper(existing);
  if (wrapped.__managed && (wrapped.__initialized ? rules.isMarked(existing) : isRemoved(existing))) {
    wrapped.__processing = false;
    throw keyIsTaken(existing, 'deleted');
  }
  // A link that is written as `{ id }` comes this way too, and has no data to lose.
  const { primaryKeys, root } = wrapped.__meta;
  const hasData = Object.keys(data).some(
    (name) => !primaryKeys.includes(name) && name !== root.discriminatorColumn,
  );
  if (wrapped.__managed && hasData && !ledger.hasSeen(operations.visibility(), existing, true)) {
    takenOver.set(ledger, (takenOver.get(ledger) ?? new Set()).add(existing));
  }
}

/** Refuses each flush for as long as it would drop such data. Gives a promise only where it has to ask. */
export function refuseHiddenKeys(flush: WriteContext, ledger: Ledger, em: Em): Promise<void> | undefined {
  const noted = takenOver.get(ledger);
  if (!noted?.size) {
    return undefined;
  }
  const unit = em.getUnitOfWork(false);
  const due = [...noted].filter(
    (entity) => unit.getIdentityMap().getByEntity(entity) === entity && !unit.getRemoveStack().has(entity),
  );
  return due.length > 0
    ? refuseIfHidden(flush, due).then(() => due.forEach((entity) => noted.delete(entity)))
    : undefined;
}

async function refuseIfHidden(flush: WriteContext, entities: readonly Entity[]): Promise<void> {
  for (const [context, inSchema] of Map.groupBy(entities, (entity) => flush.forEntity(entity))) {
    for (const [info, group] of Map.groupBy(inSchema, (one) => flush.catalogue.get(keyHolderOf(one)))) {
      // As in any flush, only the protected filters hold for an entity that a read has let through.
      for (const [wasRead, alike] of Map.groupBy(group, (one) => !!flush.memory.readUnder(one))) {
        const visibility = wasRead ? flush.visibility : await withOrdinaryFilters(flush.visibility, [info]);
        if (await hidesAny(context, visibility, info, alike.map(keyOf))) {
          throw keyIsTaken(alike[0], 'hidden');
        }
      }
    }
  }
}

/** All types of a hierarchy draw on the same keys. */
function keyHolderOf(entity: Entity): Meta {
  const meta = helper(entity).__meta;
  return meta.root.inheritanceType ? meta.root : meta;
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
    row === 'deleted'
      ? 'Bring that row back with `restore`, or free its key with `purge`, in this EntityManager.'
      : 'Call em.clear(). Then use another key or, if that row is deleted, `restore` or `purge` it.',
  );
}
