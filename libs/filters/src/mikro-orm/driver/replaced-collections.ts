import { ReferenceKind } from '@mikro-orm/core';
import type { Entity } from '../../model/types.js';
import type { Operation } from '../../predicate/operation.js';
import type { Operations } from '../../predicate/operations.js';
import { visibilityOfClearing } from '../../writes/flush-visibility.js';
import type { CollectionChange } from '../internal-types.js';

/** A collection that was set without being loaded has no snapshot, and MikroORM clears it with one statement. */
export async function syncKeepingHidden(
  operations: Operations,
  collections: Iterable<CollectionChange>,
  sync: (some: CollectionChange[]) => Promise<void>,
): Promise<void> {
  const operation = operations.current() as Operation;

  const rest: CollectionChange[] = [];
  for (const collection of collections) {
    const { property } = collection;
    const visibility = collection.getSnapshot()
      ? undefined
      : await visibilityOfClearing(operation.visibility, property);
    if (!visibility) {
      rest.push(collection);
    } else if (property.kind === ReferenceKind.ONE_TO_MANY) {
      await operations.run({ ...operation, visibility }, () => sync([collection]));
    } else {
      const clearing = { ...operation, visibility, ownersColumns: property.joinColumns.join() };
      await operations.run(clearing, () => sync([change(collection, undefined, [])]));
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
