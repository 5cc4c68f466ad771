import { Reference } from '@mikro-orm/core';
import { isToOne } from '../../model/relations.js';
import type { Entity, Property } from '../../model/types.js';
import { setSilently } from './hidden-relations.js';

const relations = new WeakMap<object, Property>();

/** All relations to one entity share its Reference. One with switches gets its own, so that `load` knows of them. */
export function giveOwnReference(owner: Entity, relation: Property): void {
  const shared: unknown = isToOne(relation) && owner[relation.name];
  if (Reference.isReference<Entity>(shared) && relations.get(shared) !== relation) {
    const own = new Reference(shared.unwrap());
    relations.set(own, relation);
    setSilently(owner, relation, own);
  }
}

export function relationOf(reference: object): Property | undefined {
  return relations.get(reference);
}
