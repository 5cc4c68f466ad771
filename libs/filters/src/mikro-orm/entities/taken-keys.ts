// MikroORM inserts nothing for an entity that it manages already. Where that one's row is hidden, the caller has
// meant a new row, and has to be told.
import { helper } from '@mikro-orm/core';
import type { FilterDefinition } from '../../definition/define-filter.js';
import type { GlobalFilterError } from '../../definition/global-filter.error.js';
import type { Ledger } from '../../identity/ledger.js';
import type { EntityInfo } from '../../model/entity-info.js';
import type { Em, Entity, Meta } from '../../model/types.js';
import type { Visibility } from '../../predicate/visibility.js';
import { privateField } from '../../support/private-field.js';
import { lackingParams } from '../../writes/flush-visibility.js';
import { hidesAny } from '../../writes/missed-rows.js';
import { conflict } from '../../writes/refusals.js';
import type { WriteContext } from '../../writes/write-context.js';
import type { WriteRules } from '../../writes/write-rules.js';
import type { Parts } from '../parts.js';
import { keyOf } from './keys.js';
import { isRemoved } from './removed.js';

/** A call of `create`, as things stood then. */
interface Creation {
  readonly entity: Entity;
  readonly scope: Visibility;
  /** As in any flush, an ordinary filter does not hold for an entity that a read has let through. */
  readonly wasRead: boolean;
}

/** Entities into which `create` has put its data. A transaction's fork shares the ledger, and may flush them. */
const takenOver = privateField<Ledger, Set<Creation>>();
const persistedAgain = privateField<Em, Entity[]>();

/** Call when `create` meets the key of this entity. Unless this scope has seen its row, the flush asks about it. */
export function noteCreatedAgain(
  { rules, operations, ledgers }: Pick<Parts, 'rules' | 'operations' | 'ledgers'>,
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
  const scope = wrapped.__managed && hasData && operations.visibility();
  if (scope && !ledger.hasSeen(scope, existing, true)) {
    const creation = { entity: existing, scope, wasRead: !!ledgers.readUnder(existing) };
    takenOver.set(ledger, (takenOver.get(ledger) ?? new Set()).add(creation));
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
    ({ entity }) =>
      unit.getIdentityMap().getByEntity(entity) === entity && !unit.getRemoveStack().has(entity),
  );
  return due.length > 0
    ? refuseIfHidden(flush, due).then(() => due.forEach((creation) => noted.delete(creation)))
    : undefined;
}

async function refuseIfHidden(flush: WriteContext, creations: readonly Creation[]): Promise<void> {
  for (const [context, inSchema] of Map.groupBy(creations, ({ entity }) => flush.forEntity(entity))) {
    for (const [holder, group] of Map.groupBy(inSchema, ({ entity }) => keyHolderOf(entity))) {
      const info = flush.catalogue.get(holder);
      const byFilters = Map.groupBy(
        group,
        ({ scope, wasRead }) => `${wasRead} ${scope.signature(info, true)}`,
      );
      for (const alike of byFilters.values()) {
        const keys = alike.map(({ entity }) => keyOf(entity));
        if (await hidesAny(context, await visibilityOf(alike[0], flush.visibility, info), info, keys)) {
          throw keyIsTaken(alike[0].entity, 'hidden');
        }
      }
    }
  }
}

async function visibilityOf(creation: Creation, flush: Visibility, info: EntityInfo): Promise<Visibility> {
  const { scope, wasRead } = creation;
  const lacking = await lackingParams(scope, [info]);
  // What is created without a tenant gets that of its flush.
  return scope !== flush && lacking.some((filter) => filter.protected)
    ? visibilityOf({ ...creation, scope: flush }, flush, info)
    : scope.only((filter) => (!wasRead || holdsAfterRead(filter)) && !lacking.includes(filter));
}

/** A read of some `fields` may have left out the mark of a deleted row. */
function holdsAfterRead(filter: FilterDefinition): boolean {
  return !!filter.protected || filter.role === 'softDelete';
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
