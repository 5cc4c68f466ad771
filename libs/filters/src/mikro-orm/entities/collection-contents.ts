import { Collection, helper, ReferenceKind } from '@mikro-orm/core';
import { Stamp } from '../../identity/ledger.js';
import type { Em, Entity, Property } from '../../model/types.js';
import type { Operation } from '../../predicate/operation.js';
import { privateField } from '../../support/private-field.js';
import { hasUnflushedKey, isStored } from './relation-values.js';

export type Items = Collection<Entity, Entity>;

/** Stands for contents that no filtered query has vouched for. */
const GIVEN = new Stamp('');
const contents = privateField<Items, Stamp>();
/** `loadCount` keeps its answer, also in a collection that is not loaded. */
export const countStamps = privateField<Items, Stamp>();

export function collectionOf(owner: Entity, relation: Property): Items | undefined {
  const value = owner[relation.name];
  return Collection.isCollection(value) ? (value as Items) : undefined;
}

export function stampContents(collection: Items, stamp: Stamp): void {
  contents.set(collection, stamp);
  countStamps.set(collection, stamp);
}

/** Loaded, but not under these conditions. */
export function isStale(collection: Items, stamp: Stamp): boolean {
  return contents.get(collection) !== stamp && collection.isInitialized() && isStored(collection.owner);
}

/** The caller filled it, as with `em.map` and perhaps in part, so no query can give the same contents again. */
export function noteGiven(collection: Items): void {
  contents.set(collection, GIVEN);
}

export function isGiven(collection: Items): boolean {
  return contents.get(collection) === GIVEN;
}

/** A query loaded it under other conditions, so it may lack rows. */
export function needsReload(collection: Items, stamp: Stamp): boolean {
  return isStale(collection, stamp) && !isGiven(collection);
}

/** Each row of `em.stream` has an EntityManager to itself, with no changes and nothing from another scope. */
export function isStreamedAlone(operation: Operation | undefined, entity: Entity): boolean {
  return !!operation?.reading?.stream && helper(entity).__em !== operation.em;
}

/** Call before a reload. The function that it gives puts the unflushed changes back afterwards. */
export function setChangesAside(collection: Items): () => void {
  const { owner, property } = collection;
  const snapshot = collection.getSnapshot();
  const before = new Set(snapshot);
  const items = collection.getItems(false);
  const dirty = collection.isDirty();
  const added = dirty
    ? items.filter((item) => !before.has(item) && !cameByReading(property as Property, item))
    : [];
  const removed = dirty ? [...before].filter((item) => !collection.contains(item, false)) : [];
  collection.setDirty(false);
  if (isReadOnly(collection)) {
    Collection.create(owner, property.name, undefined, false);
  }
  return () => {
    const reloaded = owner[property.name] as Items;
    if (dirty && !snapshot) {
      reloaded.set(items);
    } else if (dirty) {
      reloaded.remove(removed.filter((item) => reloaded.contains(item, false)));
      reloaded.add(added);
      // Items that came by propagation are in the reloaded collection already, but not yet in the database.
      dropFromSnapshot(
        reloaded,
        added.filter((item) => !isStored(item)),
      );
    }
  };
}

/** Reading a row adds it to its parent's one-to-many, which makes that dirty though nothing has changed. */
function cameByReading({ kind, mappedBy }: Property, item: Entity): boolean {
  const { __em: em, __meta: meta, __originalEntityData: snapshot } = helper(item);
  return (
    kind === ReferenceKind.ONE_TO_MANY &&
    isStored(item) &&
    snapshot?.[mappedBy] != null &&
    !!em &&
    !hasUnflushedKey(em as Em, item, meta.properties[mappedBy] as Property)
  );
}

/**
 * A many-to-many that was loaded in another scope may lack a link that its other side has. When `set` there adds
 * that link again, this side must not take it for a new one.
 */
export function noteIfStored(collection: Items, item: Entity): void {
  const { kind, mappedBy, inversedBy } = collection.property;
  const snapshot =
    kind === ReferenceKind.MANY_TO_MANY && collection.isInitialized() && collection.getSnapshot();
  const other = snapshot && item[mappedBy ?? inversedBy];
  if (
    snapshot &&
    Collection.isCollection(other) &&
    other.getSnapshot()?.includes(collection.owner) &&
    !snapshot.includes(item)
  ) {
    snapshot.push(item);
  }
}

/** Takes items out without a flush unlinking them. Those that the caller has just added stay. */
export function prune(collection: Items, hidden: readonly Entity[]): void {
  const dirty = collection.isDirty();
  const ownsLinks = collection.property.owner || collection.property.pivotEntity;
  const stored = dirty && ownsLinks ? new Set(collection.getSnapshot()) : undefined;
  const leaving = hidden.filter((item) => !stored || stored.has(item));
  removeSilently(collection, leaving);
  dropFromSnapshot(collection, leaving);
  collection.setDirty(dirty);
  contents.set(collection, undefined);
  countStamps.set(collection, GIVEN);
}

/** MikroORM renumbers all items after each removal, so for several it is emptied and filled again. */
function removeSilently(collection: Items, items: readonly Entity[]): void {
  const snapshot = collection.getSnapshot();
  if (items.length < 2 || !snapshot || !collection.isInitialized() || isReadOnly(collection)) {
    return items.forEach((item) => collection.removeWithoutPropagation(item));
  }
  const leaving = new Set(items);
  const kept = collection.getItems(false).filter((item) => !leaving.has(item));
  collection.hydrate([], false, collection.isPartial());
  // Past our own hook, which keeps a read from adding to another scope's collection.
  kept.forEach((item) => Collection.prototype.addWithoutPropagation.call(collection, item));
  snapshot.forEach((item) => collection.getSnapshot()?.push(item));
}

function dropFromSnapshot(collection: Items, items: readonly Entity[]): void {
  const snapshot = collection.getSnapshot() ?? [];
  const dropped = new Set(items);
  let length = 0;
  for (const item of snapshot) {
    if (!dropped.has(item)) {
      snapshot[length++] = item;
    }
  }
  snapshot.length = length;
}

function isReadOnly(collection: Items): boolean {
  try {
    collection.add([]);
    return false;
  } catch {
    return true;
  }
}
