import { Collection } from '@mikro-orm/core';
import type { Ledger } from '../../identity/ledger.js';
import type { Catalogue } from '../../model/catalogue.js';
import type { Em } from '../../model/types.js';
import type { Visibility } from '../../predicate/visibility.js';
import { collectionOf, isStale } from './collection-contents.js';
import { entitiesIn, showKeys } from './hidden-relations.js';

/**
 * The result cache copies all that its results lead to. While it does, hidden to-ones show their keys and
 * collections that were loaded under other filters look unloaded, so that the copy is what a new EntityManager would hold.
 */
export function asCacheable<Result>(
  catalogue: Catalogue,
  ledger: Ledger,
  em: Em,
  visibility: Visibility,
  copy: () => Result,
): Result {
  const undo: (() => void)[] = [];
  for (const owner of entitiesIn(em)) {
    undo.push(...showKeys(em, owner));
    for (const relation of catalogue.find(owner.constructor)?.filteredRelations ?? []) {
      const collection = collectionOf(owner, relation);
      if (collection && isStale(collection, ledger.stampOfRelation(visibility, owner, relation))) {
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
