import { ReferenceKind } from '@mikro-orm/core';
import type { FilterDefinition } from '../../definition/define-filter.js';
import type { Engine } from '../engine.js';
import type { CollectionChange, Entity, Property } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { targetsOf } from '../model/relations.js';
import type { Operation } from '../operation.js';
import type { View } from '../predicate/view.js';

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

  /** Undefined where the scope hides no more than the flush does. */
  function viewFor(relation: Property): View | undefined {
    const entries = [...targetsOf(relation), relation.pivotEntity].flatMap(
      (entity) => engine.catalogue.find(entity) ?? [],
    );
    // A flush does not depend on a filter that lacks its parameters, as in a job, unless it is protected.
    const view = operation.view.only(
      (filter) => !!filter.protected || resolves(operation.view, filter, entries),
    );
    const hidesMore = (entry: Entry): boolean =>
      view.signature(entry, false) !== operation.view.signature(entry, false);
    return entries.some(hidesMore) ? view : undefined;
  }

  const rest: CollectionChange[] = [];
  for (const collection of collections) {
    const { property } = collection;
    const view = collection.getSnapshot() ? undefined : viewFor(property);
    if (!view) {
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

function resolves(view: View, filter: FilterDefinition, entries: readonly Entry[]): boolean {
  try {
    const alone = view.only((other) => other === filter);
    entries.forEach((entry) => alone.predicate(entry, { alias: '_', schema: undefined }, false));
    return true;
  } catch {
    return false;
  }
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
