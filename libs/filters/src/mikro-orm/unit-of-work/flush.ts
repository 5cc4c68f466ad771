import { ChangeSetType, helper, ReferenceKind } from '@mikro-orm/core';
import type { EntityInfo } from '../../model/entity-info.js';
import type { Entity } from '../../model/types.js';
import { newOperation, type Operation } from '../../predicate/operation.js';
import { visibilityOfFlush } from '../../writes/flush-visibility.js';
import { WriteContext } from '../../writes/write-context.js';
import type { FlushPlan, PlannedChange, WriteRules } from '../../writes/write-rules.js';
import type { WriteKind } from '../../writes/write.js';
import { toColumns } from '../driver/batch-rows.js';
import { byTable } from '../entities/change-sets.js';
import type { Items } from '../entities/collection-contents.js';
import { settleHidings } from '../entities/hidden-relations.js';
import { giveOwnReference } from '../entities/relation-values.js';
import { retiring } from '../entities/removed.js';
import { refuseHiddenKeys, refusePersisted } from '../entities/taken-keys.js';
import { type OfFork, OWNER, type UnitOfWork } from '../internal-types.js';
import type { Hook } from '../parts.js';
import { commitInOwnContext } from './flush-queue.js';

const KINDS: Readonly<Record<ChangeSetType, WriteKind>> = {
  [ChangeSetType.CREATE]: 'insert',
  [ChangeSetType.UPDATE]: 'update',
  [ChangeSetType.UPDATE_EARLY]: 'update',
  [ChangeSetType.DELETE]: 'delete',
  [ChangeSetType.DELETE_EARLY]: 'delete',
};

export const flushAsOperation: Hook<OfFork<UnitOfWork>, 'commit'> = (parts, commit) => {
  const { operations, rules, ledgers } = parts;
  return async function () {
    const em = this[OWNER];
    refusePersisted(rules, em);
    const flush = { hasDestroyed: false, retired: [] };
    const operation = { ...newOperation(visibilityOfFlush(operations.scopeVisibility()), em), flush };
    const start = (): Promise<void> => commitInOwnContext(this, () => commit.call(this));
    try {
      // A flush with nothing to write never comes to `checkFlush`.
      await operations.start(operation, () => {
        const context = new WriteContext(parts, operation, { ctx: em.getTransactionContext() });
        return refuseHiddenKeys(context, ledgers.of(em), em)?.then(start) ?? start();
      });
    } finally {
      flush.retired.forEach((entity) => retiring.delete(entity));
    }
  };
};

/** Lets the rules see all of a flush before its first write. */
export const checkFlush: Hook<OfFork<UnitOfWork>, 'persistToDatabase'> = (parts, persistToDatabase) => {
  const { catalogue, operations, rules, guards, ledgers } = parts;
  return async function (groups, ctx) {
    const operation = operations.current() as Operation;
    const context = new WriteContext(parts, operation, { ctx });
    await refuseHiddenKeys(context, ledgers.of(this[OWNER]), this[OWNER]);
    const changeSets = this.getChangeSets();
    for (const { entity, payload, tptChangeSets = [] } of changeSets) {
      settleHidings(entity, [payload, ...tptChangeSets.map((part) => part.payload)]);
    }
    if (changesLinks(this)) {
      ledgers.of(this[OWNER]).noteUnchecked();
    }
    const plan = planOf(rules, this, context);
    const isRuled = plan.changes.length + plan.links.length > 0;
    for (const rule of isRuled ? rules.all : []) {
      await rule.beforeFlush?.(plan);
    }
    for (const { kind, entity, info } of plan.changes) {
      if (kind === 'delete' && rules.keepsRow(info)) {
        retiring.add(entity);
        operation.flush?.retired.push(entity);
      }
    }
    // MikroORM rolls back a transaction that the flush began. A caller may catch the refusal and commit its own.
    const statements = changeSets.length + this.getCollectionUpdates().length;
    const needsSavepoint =
      isRuled &&
      ctx &&
      this[OWNER].getTransactionContext() === ctx &&
      (statements > 1 || plan.links.length > 0 || plan.changes[0].info.meta.tptParent);
    const persist = (): Promise<void> => persistToDatabase.call(this, groups, ctx);
    await (needsSavepoint ? context.atomically(persist) : persist());
    // Updating a bare reference gives it new collections, which have no hooks yet.
    changeSets.forEach(({ entity, type }) => type === ChangeSetType.CREATE || guards.entity(entity));
    for (const { entity, meta } of catalogue.switchedTargets.length > 0 ? changeSets : []) {
      catalogue.find(meta)?.filteredRelations.forEach((relation) => giveOwnReference(entity, relation));
    }
  };
};

/** A new link may lead from an entity that a sweep has passed to one that another scope has loaded. */
function changesLinks(unit: UnitOfWork): boolean {
  return (
    unit.getCollectionUpdates().length + unit.getExtraUpdates().size > 0 ||
    unit
      .getChangeSets()
      .flatMap(byTable)
      .some(({ meta, payload }) =>
        Object.keys(payload).some((name) => meta.properties[name]?.kind !== ReferenceKind.SCALAR),
      )
  );
}

function planOf(rules: WriteRules, unit: UnitOfWork, context: WriteContext): FlushPlan {
  const infoOf = (entity: Entity): EntityInfo | undefined => context.catalogue.find(helper(entity).__meta);
  const changes: PlannedChange[] = [];
  for (const { entity, type, payload, tptChangeSets } of unit.getChangeSets()) {
    const info = infoOf(entity);
    if (info && rules.watch(info)) {
      const whole = tptChangeSets?.reduce((all, part) => ({ ...all, ...part.payload }), payload) ?? payload;
      changes.push({ kind: KINDS[type], entity, info, row: toColumns(context, info.meta, whole, false) });
    }
  }
  const links = unit.getCollectionUpdates().flatMap((collection: Items) => {
    const before = new Set(collection.getSnapshot());
    const after = new Set(collection.getItems(false));
    const added = [...after].filter((item) => !before.has(item));
    const removed = [...before].filter((item) => !after.has(item));
    const filtered = [collection.owner, ...added].some((entity) => infoOf(entity)?.filters.size);
    return filtered ? [{ owner: collection.owner, added, removed }] : [];
  });
  return { context, changes, links };
}
