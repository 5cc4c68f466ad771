import type { Em, Entity, Property } from '../model/types.js';
import type { Operation } from '../predicate/operation.js';

/** One relation of an entity in memory, with the entities that it leads to. */
export interface Link {
  readonly owner: Entity;
  readonly relation: Property;
  readonly targets: readonly Entity[];
}

/** An operation that reads into an EntityManager. */
export type Reader = Pick<Operation, 'visibility' | 'transaction'> & { readonly em: Em };

/** The entities in memory and the links between them, as a sweep needs them. */
export interface EntityGraph {
  entitiesIn(em: Em): Entity[];
  /** False for an entity that is new. */
  hasRow(entity: Entity): boolean;
  /** False for a bare reference. */
  isLoaded(entity: Entity): boolean;
  linksOf(owner: Entity): Link[];
  /** The targets of which the link could give away something that the reader may not see. */
  exposedBy(reader: Reader, link: Link): readonly Entity[];
  /** Asks the database, and calls `found` for each entity whose row the reader sees. */
  findVisible(reader: Reader, entities: readonly Entity[], found: (entity: Entity) => void): Promise<void>;
  /** Takes targets out of a link, in a way that the next flush does not take for a change. */
  cut(reader: Reader, link: Link, hidden: readonly Entity[]): void;
}
