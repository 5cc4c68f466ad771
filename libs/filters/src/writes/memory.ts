import type { Em, Entity, Meta, Property } from '../model/types.js';
import type { Visibility } from '../predicate/visibility.js';

/** What write rules may learn about the entities in memory, and do to them. Values are as the database holds them. */
export interface Memory {
  metaOf(entity: Entity): Meta;
  /** False for an entity that is new. */
  hasRow(entity: Entity): boolean;
  /** False for a bare reference. */
  isLoaded(entity: Entity): boolean;
  /** One value for each of its key's columns. */
  keyOf(entity: Entity): unknown[];
  /** The schema that it was read from. */
  schemaOf(entity: Entity): string | undefined;
  /** The value that was last read or flushed. */
  storedValue(entity: Entity, property: Property): unknown;
  /** Whether the application has given the property another value since. */
  isChanged(entity: Entity, property: Property): boolean;
  /** The visibility under which it was last read or inserted. Undefined for one that only the caller vouches for. */
  readUnder(entity: Entity): Visibility | undefined;
  /** An object that lives as long as the entity, for private notes on it. */
  notesOn(entity: Entity): object;

  /** The identity map's entity for a row, by its primary key or by a `targetKey`. */
  find(place: Place, meta: Meta, columns: readonly string[], values: readonly unknown[]): Entity | undefined;
  holdsAny(em: Em | undefined, meta: Meta): boolean;
  /** The entities whose foreign key the running flush has yet to change, while it deletes ahead of its inserts. */
  aboutToMove(em: Em, key: Property): Entity[];
  /** The entities that the running flush deletes. */
  removedBy(em: Em): Entity[];

  /** Rows have changed, so what was read before may be out of date. Without columns, rows came or went. */
  noteWrite(meta: Meta, columns?: readonly string[]): void;
  /** Rows came, and no other row has changed. */
  noteInsert(meta: Meta): void;
  /** Rows were soft-deleted. Without keys, it may be any of them. */
  noteMarked(
    place: Place,
    meta: Meta,
    columns: readonly string[],
    keys: readonly unknown[][] | undefined,
  ): void;
  /** Its row has gone to another tenant, so having been read proves nothing any more. */
  distrust(entity: Entity): void;
  /** Writes were undone or rows were moved, so anything that was read may be out of date. */
  noteRollback(em: Em): void;
  // The changes below are taken back if the place's transaction is rolled back.
  /** Gives a loaded entity the value that its row now has, without the next flush seeing a change. */
  setStored(place: Place, entity: Entity, property: Property, stored: unknown): void;
  noteRestored(place: Place, entity: Entity): void;
  /** Detaches the entities of destroyed rows, given by their primary keys. */
  drop(place: Place, destroyed: readonly (readonly [Meta, readonly unknown[][]])[]): void;
}

/** Where a write happens. */
export interface Place {
  readonly em: Em | undefined;
  readonly schema: string | undefined;
  readonly transaction: unknown;
}
