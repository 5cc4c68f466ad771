// A loaded Reference or Collection answers from memory, without asking its EntityManager. These hooks ask the scope first.
import { DataloaderType, helper, Reference } from '@mikro-orm/core';
import type { Reader } from '../../identity/entity-graph.js';
import type { Stamp } from '../../identity/ledger.js';
import type { Em, Entity, Property } from '../../model/types.js';
import { type Operation, startReading } from '../../predicate/operation.js';
import type { CallOptions } from '../internal-types.js';
import type { Hook, Parts } from '../parts.js';
import {
  countStamps,
  isStale,
  isStreamedAlone,
  type Items,
  needsReload,
  noteIfStored,
  setChangesAside,
  stampContents,
} from './collection-contents.js';
import { isLoaded, isStored } from './relation-values.js';
import { originalOf } from './stand-ins.js';
import { relationOf } from './own-references.js';

interface CollectionMethods extends Pick<Items, 'owner' | 'property'> {
  load(options?: CallOptions): Promise<unknown>;
  init(options?: CallOptions): Promise<unknown>;
  loadCount(options?: CallOptions | boolean): Promise<number>;
  matching(options: CallOptions): Promise<Entity[]>;
  addWithoutPropagation(item: Entity): void;
  add(items: unknown, ...more: unknown[]): number;
  shouldPropagateToCollection(other: CollectionMethods | undefined, method: string): boolean;
}

interface ReferenceMethods {
  load(options?: CallOptions): Promise<Entity | null>;
  unwrap(): Entity;
  set(entity: Entity): void;
}

type RelationOperation = Operation & { readonly em: Em };

export const loadVisible: Hook<CollectionMethods, 'load'> = (parts, original) =>
  async function (options = {}) {
    const load = (): Promise<unknown> => original.call(this, options);
    const work = async (operation: RelationOperation): Promise<unknown> => {
      await (needsReload(itemsOf(this), stampOf(parts, this, operation))
        ? this.init({ refresh: false, ...options })
        : load());
      await parts.sweeper.sweep(operation, [this.owner]);
      return this.owner[this.property.name];
    };
    return loading(parts, this, options, work, load);
  };

export const initKeepingChanges: Hook<CollectionMethods, 'init'> = (parts, original) =>
  async function (options = {}) {
    const init = (): Promise<unknown> => original.call(this, options);
    const work = async (operation: RelationOperation): Promise<unknown> => {
      const stamp = stampOf(parts, this, operation);
      const putBack = isStale(itemsOf(this), stamp) ? setChangesAside(itemsOf(this)) : undefined;
      const counted = countStamps.get(itemsOf(this));
      const hasCount = !!counted || itemsOf(this).isInitialized();
      try {
        await init();
        stampContents(this.owner[this.property.name] as Items, stampOf(parts, this, operation));
        // The dataloader fills a collection, and leaves its earlier count as it was.
        if (
          hasCount &&
          (options.dataloader ?? operation.em.config.getDataloaderType() !== DataloaderType.NONE)
        ) {
          countStamps.set(itemsOf(this), counted);
        }
      } finally {
        putBack?.();
      }
      return this.owner[this.property.name];
    };
    return loading(parts, this, options, work, init);
  };

export const countVisible: Hook<CollectionMethods, 'loadCount'> = (parts, loadCount) =>
  async function (given = {}) {
    const options = typeof given === 'boolean' ? { refresh: given } : given;
    const work = async (operation: RelationOperation): Promise<number> => {
      const stamp = stampOf(parts, this, operation);
      const outdated = isStored(this.owner) && countStamps.get(itemsOf(this)) !== stamp;
      const count = await loadCount.call(this, { ...options, refresh: outdated || options.refresh });
      if (!options.where) {
        countStamps.set(itemsOf(this), stampOf(parts, this, operation));
      }
      return count;
    };
    return loading(
      parts,
      this,
      options,
      work,
      () => loadCount.call(this, options),
      !!this.property.pivotEntity,
    );
  };

export const matchVisible: Hook<CollectionMethods, 'matching'> = (parts, matching) =>
  async function (options) {
    const work = async (operation: RelationOperation): Promise<Entity[]> => {
      const items = await matching.call(this, options);
      if (options.store) {
        stampContents(itemsOf(this), stampOf(parts, this, operation));
      }
      return items;
    };
    return loading(parts, this, options, work, () => matching.call(this, options));
  };

export const addUnlessStale: Hook<CollectionMethods, 'addWithoutPropagation'> = (parts, add) =>
  function (item) {
    if (!wasLoadedElsewhere(parts, this)) {
      add.call(this, item);
      noteAdded(parts, this, item);
    }
  };

/** A collection that a join is filling has no hooks yet, and passes each link on to the other side's, one by one. */
export const takeLinkUnlessStale: Hook<CollectionMethods, 'add'> = (parts, add) =>
  function (items, ...more) {
    if (Array.isArray(items)) {
      return add.call(this, items, ...more);
    }
    const added = wasLoadedElsewhere(parts, this) ? 0 : add.call(this, items, ...more);
    if (added > 0) {
      noteAdded(parts, this, items);
    }
    return added;
  };

export const propagateUnlessStale: Hook<CollectionMethods, 'shouldPropagateToCollection'> = (
  parts,
  shouldPropagate,
) =>
  function (other, method) {
    return (
      shouldPropagate.call(this, other, method) && !wasLoadedElsewhere(parts, other as CollectionMethods)
    );
  };

export const loadTargetIfVisible: Hook<ReferenceMethods, 'load'> = (parts, original) =>
  async function (options = {}) {
    const { sweeper, catalogue } = parts;
    const target = originalOf(this.unwrap());
    const load = (): Promise<Entity | null> => original.call(this, options);
    const work = async (operation: RelationOperation): Promise<Entity | null> => {
      const reader = { ...operation, visibility: operation.visibility.via(operation.relation) };
      if (isLoaded(target) && isStored(target)) {
        await sweeper.verify(reader, [target]);
        if (sweeper.isHidden(reader, target)) {
          return null;
        }
        this.set(target);
      }
      const loaded = await load();
      if (
        loaded &&
        isLoaded(loaded) &&
        reader.visibility.dependsOnRelation(catalogue.get(helper(loaded).__meta))
      ) {
        await sweeper.verify(reader, [loaded]);
      }
      // The dataloader gives the reference back where it found no row, even if another scope has filled it.
      if (!loaded || !isLoaded(loaded) || sweeper.isHidden(reader, loaded)) {
        return null;
      }
      await sweeper.sweep(operation, [loaded]);
      return loaded;
    };
    return loading(parts, { owner: target, property: relationOf(this) }, options, work, load);
  };

/** Runs `work` as an operation, or `unmanaged` for an entity that is not this ORM's. */
function loading<Result>(
  { orm, operations, ledgers }: Parts,
  { owner: entity, property }: { owner: Entity; property: unknown },
  options: CallOptions | undefined,
  work: (operation: RelationOperation) => Promise<Result>,
  unmanaged: () => Promise<Result>,
  links = false,
): Promise<Result> {
  leaveEndedTransaction(ledgers, entity);
  const em = helper(entity).__em?.getContext(false) as Em | undefined;
  if (!em || em.getDriver() !== orm.driver) {
    return unmanaged();
  }
  const operation = {
    ...operations.begin(em, options?.filters, startReading(), options?.ctx),
    em,
    relations: true,
    relation: property as Property | undefined,
    links,
  };
  return operations.start(operation, () => work(operation));
}

/**
 * A rollback leaves the entities that the transaction has merged on its fork, which can send no more queries.
 * MikroORM would answer a loaded relation from memory, but after a rollback that has to be read again.
 */
function leaveEndedTransaction(ledgers: Parts['ledgers'], entity: Entity): void {
  const hasEnded = (em: Em): boolean => {
    const transaction = em.getTransactionContext<{ isRolledBack?: boolean; isCommitted?: boolean }>();
    return !!(transaction?.isRolledBack || transaction?.isCommitted);
  };
  const wrapped = helper(entity);
  const own = wrapped.__em as Em | undefined;
  if (own && hasEnded(own)) {
    wrapped.__em = ledgers.withParents(own).find((em) => !hasEnded(em)) ?? own;
  }
}

function stampOf(
  { ledgers }: Parts,
  { owner, property }: CollectionMethods,
  { em, visibility }: Reader,
): Stamp {
  return ledgers.of(em).stampOfRelation(visibility, owner, property as Property);
}

/** Reading a row adds it to its parent's loaded collection, which may belong to a scope that must not see the row. */
function wasLoadedElsewhere(parts: Parts, collection: CollectionMethods): boolean {
  const operation = parts.operations.current();
  const { em, visibility, reading } = operation ?? {};
  return (
    !!em &&
    !!visibility &&
    !!reading &&
    !isStreamedAlone(operation, collection.owner) &&
    needsReload(itemsOf(collection), stampOf(parts, collection, { em, visibility }))
  );
}

/** A read takes its own snapshots. */
function noteAdded({ operations }: Parts, collection: CollectionMethods, item: unknown): void {
  if (!operations.current()?.reading) {
    noteIfStored(itemsOf(collection), Reference.unwrapReference(item as Entity));
  }
}

function itemsOf(collection: CollectionMethods): Items {
  return collection as unknown as Items;
}
