import { ChangeSetType, helper, UnitOfWork as OrmUnitOfWork } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import type { Items } from '../identity/collections.js';
import { hidingsOf } from '../identity/hidden-relations.js';
import type { RelationGuard } from '../identity/lazy-relations.js';
import { type Entity, OWNER, type Part, type UnitOfWork } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { newOperation, type Operation } from '../operation.js';
import { toColumns } from './batch-rows.js';
import { commitInOwnContext, doCommit } from './flush-queue.js';
import { refusePersisted } from './removed.js';
import { Session } from './session.js';
import type { FlushPlan, PlannedChange, WriteKind } from './write.js';

const KINDS: Readonly<Record<ChangeSetType, WriteKind>> = {
  [ChangeSetType.CREATE]: 'insert',
  [ChangeSetType.UPDATE]: 'update',
  [ChangeSetType.UPDATE_EARLY]: 'update',
  [ChangeSetType.DELETE]: 'delete',
  [ChangeSetType.DELETE_EARLY]: 'delete',
};

/** Makes each flush an operation, and lets the rules see all of it before its first write. */
export function flushHooks(
  engine: Engine,
  guardRelation: RelationGuard,
  retired: WeakSet<Entity>,
): Pick<UnitOfWork, 'commit' | 'doCommit' | 'persistToDatabase'> & ThisType<Part<UnitOfWork>> {
  const { catalogue, operations } = engine;
  const base = OrmUnitOfWork.prototype as unknown as UnitOfWork;
  const entryOf = (entity: Entity): Entry | undefined => catalogue.find(helper(entity).__meta);

  function planOf(unit: UnitOfWork, session: Session): FlushPlan {
    const changes: PlannedChange[] = [];
    for (const { entity, type, payload, tptChangeSets } of unit.getChangeSets()) {
      const entry = entryOf(entity);
      if (entry && engine.rulesFor(entry).length > 0) {
        const whole = tptChangeSets?.reduce((all, part) => ({ ...all, ...part.payload }), payload) ?? payload;
        changes.push({ kind: KINDS[type], entity, entry, row: toColumns(engine, entry.meta, whole, false) });
      }
    }
    const links = unit.getCollectionUpdates().flatMap((collection: Items) => {
      const before = new Set(collection.getSnapshot());
      const added = collection.getItems(false).filter((item) => !before.has(item));
      const filtered = [collection.owner, ...added].some((entity) => entryOf(entity)?.filters.size);
      return filtered ? [{ owner: collection.owner, added }] : [];
    });
    return { session, changes, links };
  }

  return {
    async commit() {
      refusePersisted(engine, this[OWNER]);
      // Loaded entities were already let through, so only protected filters limit their flush.
      const view = engine.scopeView().only((filter) => !!filter.protected);
      const flush = { hasDestroyed: false, retired: [] };
      try {
        await engine.start({ ...newOperation(view, this[OWNER]), flush }, () => commitInOwnContext(this));
      } finally {
        flush.retired.forEach((entity) => retired.delete(entity));
      }
    },

    doCommit,

    async persistToDatabase(groups, ctx) {
      const operation = operations.current() as Operation;
      const session = new Session(engine, operation, { ctx });
      const plan = planOf(this, session);
      const changeSets = this.getChangeSets();
      for (const { entity, payload } of changeSets) {
        const hidings = hidingsOf(entity);
        hidings?.forEach((_hiding, name) => Object.hasOwn(payload, name) && hidings.delete(name));
      }
      const isRuled = plan.changes.length + plan.links.length > 0;
      for (const rule of isRuled ? engine.rules : []) {
        await rule.beforeFlush?.(plan);
      }
      for (const { kind, entity, entry } of plan.changes) {
        if (kind === 'delete' && engine.keepsRow(entry)) {
          retired.add(entity);
          operation.flush?.retired.push(entity);
        }
      }
      // A flush's own transaction is rolled back for it. The caller's might be committed all the same.
      const statements = changeSets.length + this.getCollectionUpdates().length;
      const needsSavepoint =
        isRuled &&
        ctx &&
        this[OWNER].getTransactionContext() === ctx &&
        (statements > 1 || plan.links.length > 0 || plan.changes[0].entry.meta.tptParent);
      const persist = (): Promise<void> => base.persistToDatabase.call(this, groups, ctx);
      await (needsSavepoint ? session.atomically(persist) : persist());
      // An updated reference has been given its collections.
      changeSets.forEach(({ entity, type }) => type === ChangeSetType.CREATE || guardRelation.entity(entity));
    },
  };
}
