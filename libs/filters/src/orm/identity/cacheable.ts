import { Collection } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import type { Em, Entity } from '../internals.js';
import type { View } from '../predicate/view.js';
import { collectionOf, isStale } from './collections.js';
import { showKeys } from './hidden-relations.js';

/**
 * The result cache copies all that its results lead to. While it does, hidden to-ones show their keys and
 * collections from other views look unloaded, so that the copy is what a new EntityManager would hold.
 */
export function asCacheable<Result>(engine: Engine, em: Em, view: View, copy: () => Result): Result {
  const ledger = engine.ledgerOf(em);
  const undo: (() => void)[] = [];
  for (const owner of em.getUnitOfWork(false).getIdentityMap().values() as Entity[]) {
    undo.push(...showKeys(em, owner));
    for (const relation of engine.catalogue.find(owner.constructor)?.filteredRelations ?? []) {
      const collection = collectionOf(owner, relation);
      if (collection && isStale(collection, ledger.stampOfRelation(view, owner, relation))) {
        Collection.create(owner, relation.name, undefined, false);
        undo.push(() => (owner[relation.name] = collection));
      }
    }
  }
  try {
    return copy();
  } finally {
    undo.forEach((step) => step());
  }
}
