import { ReferenceKind } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import type { CollectionChange, Entity, Property } from '../internals.js';
import { targetsOf } from '../model/relations.js';
import type { Operation } from '../operation.js';

/**
 * A collection that was set without being loaded has no snapshot, and MikroORM clears it with one statement.
 * That statement gets all of the scope's filters, so that hidden rows stay as they do in a loaded collection.
 */
export async function syncKeepingHidden(
  engine: Engine,
  collections: Iterable<CollectionChange>,
  sync: (some: CollectionChange[]) => Promise<void>,
): Promise<void> {
  const operation = engine.operations.current() as Operation;
  const view = operation.view.only(() => true);
  const hidesMore = (relation: Property): boolean =>
    [...targetsOf(relation), relation.pivotEntity]
      .flatMap((entity) => engine.catalogue.find(entity) ?? [])
      .some((entry) => view.signature(entry, false) !== operation.view.signature(entry, false));

  const rest: CollectionChange[] = [];
  for (const collection of collections) {
    const { property } = collection;
    if (collection.getSnapshot() || !hidesMore(property)) {
      rest.push(collection);
    } else if (property.kind === ReferenceKind.ONE_TO_MANY) {
      await engine.operations.run({ ...operation, view }, () => sync([collection]));
    } else {
      const clearing = { ...operation, view, ownersColumns: property.joinColumns.join() };
      await engine.operations.run(clearing, () => sync([change(collection, undefined, [])]));
      // The new items may have hidden links already, which go before they are inserted again.
      const items = collection.getItems(false);
      rest.push(change(collection, items, []), change(collection, [], items));
    }
  }
  await sync(rest);
}

function change(of: CollectionChange, from: Entity[] | undefined, to: Entity[]): CollectionChange {
  return {
    0: of[0],
    owner: of.owner,
    property: of.property,
    getSnapshot: () => from,
    getItems: () => to,
    isInitialized: () => true,
  };
}
