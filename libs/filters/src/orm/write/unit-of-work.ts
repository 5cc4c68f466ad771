import {
  Cascade,
  helper,
  IdentityMap as OrmIdentityMap,
  ReferenceKind,
  UnitOfWork as OrmUnitOfWork,
  Utils,
} from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import { collectionOf } from '../identity/collections.js';
import { leaveCollections } from '../identity/detach.js';
import { hideInSnapshot, originalOf, targetOf } from '../identity/hidden-relations.js';
import type { RelationGuard } from '../identity/lazy-relations.js';
import {
  type Em,
  type Entity,
  hookPart,
  type IdentityMap,
  OWNER,
  type Part,
  type Property,
  type UnitOfWork,
} from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { flushHooks } from './flush.js';
import { setRemoved } from './removed.js';

/** Gives the function that puts an EntityManager's unit of work under the write rules. */
export function unitOfWorkGuard(engine: Engine, guardRelation: RelationGuard): (em: Em) => void {
  const { catalogue, operations } = engine;
  const base = OrmUnitOfWork.prototype as unknown as UnitOfWork;
  const entryOf = (entity: Entity): Entry | undefined => catalogue.find(helper(entity).__meta);
  const keepsRow = (entity: Entity): boolean => engine.keepsRow(entryOf(entity));
  /** Entities that the running flush deletes, and whose rows stay. */
  const retired = new WeakSet<Entity>();

  /** In place of detaching it, which would unlink it everywhere and have the next flush save that. */
  function retire(em: Em, entity: Entity): void {
    const wrapped = helper(entity);
    const identityMap = em.getUnitOfWork(false).getIdentityMap();
    engine.ledgerOf(em).unsee(identityMap.getByEntity(entity) ?? entity);
    wrapped.__originalEntityData = em.getComparator().prepareEntity(entity);
    setRemoved(entity, true, em.getTransactionContext());
    leaveCollections(em, entity);
  }

  function admitIfNew(unit: Part<UnitOfWork>, entity: Entity): void {
    if (!helper(entity).__managed) {
      engine.admit(unit[OWNER], entity);
    }
  }

  const hooks: Partial<UnitOfWork> & ThisType<Part<UnitOfWork>> = {
    ...flushHooks(engine, guardRelation, retired),

    persist(entity, ...rest) {
      admitIfNew(this, entity);
      base.persist.call(this, entity, ...rest);
    },

    findNewEntities(entity, ...rest) {
      admitIfNew(this, entity);
      base.findNewEntities.call(this, entity, ...rest);
    },

    computeChangeSet(entity, ...rest) {
      admitIfNew(this, entity);
      base.computeChangeSet.call(this, entity, ...rest);
    },

    register(entity, data, options) {
      base.register.call(this, entity, data, options);
      if (options?.refresh) {
        hideInSnapshot(entity);
      }
      // An inserted or upserted entity may have been made with `new`, and never passed the factory.
      if (options?.refresh && options.loaded === undefined) {
        guardRelation.entity(entity);
        const operation = operations.current();
        if (operation?.flush) {
          engine.provenance.set(entity, operation.view);
        }
      }
      return entity;
    },

    remove(entity, ...rest) {
      engine.admit(this[OWNER], entity);
      const putBack = keepsRow(entity) ? rememberChildren(entity) : undefined;
      base.remove.call(this, entity, ...rest);
      putBack?.();
    },

    cascadeReference(entity, relation, type, ...rest) {
      const removes = type === Cascade.REMOVE || type === Cascade.SCHEDULE_ORPHAN_REMOVAL;
      if (!removes || !keepsRow(entity) || !helper(entity).__managed || !this.shouldCascade(relation, type)) {
        return base.cascadeReference.call(this, entity, relation, type, ...rest);
      }
      // Under a row that stays, nothing may be destroyed. As in SQL, an earlier delete ends the cascade.
      const goesAlong = (child: Entity): boolean =>
        isNew(child) ||
        (keepsRow(child) &&
          helper(child).__initialized &&
          !engine.isMarked(child) &&
          !engine.isMarked(entity));
      const children = collectionOf(entity, relation)?.getItems(false) ?? [targetOf(entity, relation)];
      for (const child of children) {
        if (child && goesAlong(child)) {
          this.cascade(child, type, ...rest);
        }
      }
    },

    // Decides whether a delete goes before the inserts. An orphan has lost the key that its row still holds.
    expandUniqueProps(entity) {
      const values = base.expandUniqueProps.call(this, entity);
      return keepsRow(entity) ? [...values, ...storedUniqueValues(entity)] : values;
    },

    unsetIdentity(entity) {
      if (retired.has(entity)) {
        retire(this[OWNER], entity);
      } else if (!engine.refreshing.has(entity)) {
        base.unsetIdentity.call(this, entity);
      }
    },
  };

  return (em) => {
    const unit = em.getUnitOfWork(false) as unknown as UnitOfWork;
    hookPart(unit, hooks, em);
    unit.getIdentityMap().store = storeOriginal;
  };
}

function storeOriginal(this: IdentityMap, entity: Entity): void {
  OrmIdentityMap.prototype.store.call(this, originalOf(entity));
}

/** A bare reference may not be managed either, but it has a row. */
function isNew(entity: Entity): boolean {
  return !helper(entity).__managed && helper(entity).__initialized;
}

function storedUniqueValues(entity: Entity): string[] {
  const { __meta: meta, __originalEntityData: stored } = helper(entity);
  return meta.uniques
    .map(({ properties }) => Utils.asArray(properties).map((name): unknown => stored?.[name]))
    .filter((values) => values.length > 0 && values.every((value) => value != null))
    .map((values) => Utils.getPrimaryKeyHash(values.flat() as string[]));
}

/** Removing a parent takes it off its loaded children, whose foreign keys have to stay. */
function rememberChildren(parent: Entity): () => void {
  const relations = helper(parent).__meta.relations as Property[];
  const links = relations
    .filter(({ kind }) => kind === ReferenceKind.ONE_TO_MANY)
    .flatMap((relation) =>
      (collectionOf(parent, relation)?.getItems(false) ?? []).map((child) => ({
        child,
        name: relation.mappedBy,
        descriptor: Object.getOwnPropertyDescriptor(child, relation.mappedBy),
      })),
    );
  return () =>
    links.forEach(
      ({ child, name, descriptor }) => descriptor && Object.defineProperty(child, name, descriptor),
    );
}
