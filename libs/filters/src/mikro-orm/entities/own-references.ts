// All relations to one entity share its Reference. One with switches gets its own, so that `load` knows of them.
import { Reference } from '@mikro-orm/core';
import type { Entity, Property } from '../../model/types.js';

const relations = new WeakMap<object, Property>();

/** The value that this relation is to hold in place of the given one. */
export function ownedBy(relation: Property, value: unknown): unknown {
  if (
    relation.filters === undefined ||
    !Reference.isReference<Entity>(value) ||
    relationOf(value) === relation
  ) {
    return value;
  }
  const own = new (value.constructor as typeof Reference)(value.unwrap());
  relations.set(own, relation);
  return own;
}

export function relationOf(reference: object): Property | undefined {
  return relations.get(reference);
}
