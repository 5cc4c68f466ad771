import { helper, Utils } from '@mikro-orm/core';
import type { Ledger } from '../../identity/ledger.js';
import { holdsForeignKey, isToMany, isToOne } from '../../model/relations.js';
import type { Em, Entity, Meta, Property } from '../../model/types.js';
import type { Operation } from '../../predicate/operation.js';
import { type Driver, type Factory, type OfFork, OWNER } from '../internal-types.js';
import type { Hook } from '../parts.js';
import { collectionOf, noteGiven, stampContents } from './collection-contents.js';
import { hideInMergedSnapshot, hideJustRead, hidingsOf } from './hidden-relations.js';
import { giveOwnReference, isLoaded, isStored, targetOf } from './relation-values.js';
import { keepingEmbeddedKeys, mendSnapshot } from './snapshots.js';
import { noteCreatedAgain } from './taken-keys.js';

// A string key, since MikroORM copies nested rows without their symbols.
const EMPTY_JOINS = '__emptyJoins';

/** The relations whose join found no row. */
type EmptyJoins = readonly string[] | undefined;

/** Keeps the foreign key of a join that found no row, and notes the join on the row, for `noteRead`. */
export const keepKeysOfEmptyJoins: Hook<Driver, 'mapJoinedProps'> = ({ catalogue, operations }, map) =>
  function (row, meta, hints, ...rest) {
    const relations = hints.length > 0 && catalogue.find(meta)?.filteredRelations;
    if (!relations || !operations.current()?.reading) {
      return map.call(this, row, meta, hints, ...rest);
    }
    const keys = relations.map((relation) => row[relation.name]);
    map.call(this, row, meta, hints, ...rest);
    relations.forEach((relation, index) => {
      if (isToOne(relation) && row[relation.name] === null && keys[index] !== null) {
        row[relation.name] = keys[index] ?? null;
        row[EMPTY_JOINS] = [...((row[EMPTY_JOINS] as EmptyJoins) ?? []), relation.name];
      }
    });
  };

/** Notes in the ledger what each read puts into an EntityManager, and lets the rules admit a new entity. */
export const noteRead: Hook<OfFork<Factory>, 'create'> = (
  { catalogue, operations, ledgers, rules, guards },
  create,
) =>
  function (entityName, given, options) {
    const emptyJoins = given?.[EMPTY_JOINS] as EmptyJoins;
    const data = emptyJoins ? without(given, EMPTY_JOINS) : given;
    const entity = create.call(this, entityName, data, options);
    const info = catalogue.find(entity.constructor as Meta['class']);
    if (!info || entity === given || info.meta.virtual) {
      return entity;
    }
    if (info.filters.size > 0) {
      guards.referencesTo(entity);
    }
    if (options?.initialized === false) {
      return entity;
    }
    const em = this[OWNER];
    const operation = operations.current();
    const isUnchecked = !options?.newEntity && !operation?.reading?.trusted;
    if (isUnchecked && info.filters.size + info.meta.relations.length > 0) {
      ledgers.of(em).noteUnchecked();
    }
    const hidings = hidingsOf(entity);
    if (operation?.reading && !options?.newEntity) {
      operation.reading.touched.push(entity);
      noteFirstMeeting(operation, entity, false);
      mendSnapshot(em, info.meta, entity, data);
      if (operation.reading.trusted) {
        // A row does not say which relation brought it, so a sweep asks where that matters.
        if (operation.visibility.dependsOnRelation(info)) {
          ledgers.of(em).noteUnchecked();
        } else {
          ledgers.of(em).see(operation.visibility, entity);
        }
        ledgers.noteRead(entity, operation.visibility);
        if (operation.reading.stream && catalogue.switchedTargets.length > 0) {
          operation.reading.stream.em = em;
          noteJoined(ledgers.of(em), operation, entity, info.filteredRelations, data);
        }
      }
      for (const relation of info.filteredRelations) {
        const emptyJoin = !!emptyJoins?.includes(relation.name);
        if (emptyJoin || hidings || !holdsForeignKey(relation)) {
          noteRelation(ledgers.of(em), em, operation, entity, relation, data[relation.name], emptyJoin);
        }
      }
    }
    if (options?.newEntity) {
      rules.admit(em, entity);
    }
    for (const relation of info.filteredRelations) {
      giveOwnReference(entity, relation);
      guards.relation(entity[relation.name]);
      const given = isUnchecked && Array.isArray(data[relation.name]) && collectionOf(entity, relation);
      if (given) {
        noteGiven(given);
      }
    }
    return entity;
  };

/** Refuses to create a row whose key a deleted one holds, and keeps hidden to-ones out of the next flush. */
export const guardMerge: Hook<OfFork<Factory>, 'mergeData'> = (parts, mergeData) =>
  function (meta, entity, data, options) {
    if (options?.newEntity) {
      noteCreatedAgain(parts, parts.ledgers.of(this[OWNER]), entity, data);
    }
    noteFirstMeeting(parts.operations.current(), entity, isLoaded(entity));
    keepingEmbeddedKeys(this[OWNER], entity, data, () => mergeData.call(this, meta, entity, data, options));
    hideInMergedSnapshot(entity);
  };

/** A query may give a row twice, and its entity looks loaded the second time. */
function noteFirstMeeting(operation: Operation | undefined, entity: Entity, wasLoaded: boolean): void {
  if (operation?.wereLoaded?.has(entity) === false) {
    operation.wereLoaded.set(entity, wasLoaded);
  }
}

/** In a streamed row, a nested row has passed the filters of the relation that holds it. */
function noteJoined(
  ledger: Ledger,
  { visibility }: Operation,
  owner: Entity,
  relations: readonly Property[],
  row: Entity,
): void {
  for (const relation of relations) {
    const value: unknown = row[relation.name];
    const items = Array.isArray(value) ? collectionOf(owner, relation)?.getItems(false) : undefined;
    const target = Utils.isPlainObject(value) ? targetOf(owner, relation) : undefined;
    (target ? [target] : (items ?? [])).forEach((joined) => ledger.see(visibility.via(relation), joined));
  }
}

/** Stamps a collection that a join has filled, and makes a to-one read as null if its join found no row. */
function noteRelation(
  ledger: Ledger,
  em: Em,
  operation: Operation,
  owner: Entity,
  relation: Property,
  value: unknown,
  emptyJoin: boolean,
): void {
  const { visibility, reading } = operation;
  if (isToMany(relation)) {
    const collection = Array.isArray(value) && reading?.trusted && collectionOf(owner, relation);
    if (collection) {
      stampContents(collection, ledger.stampOfRelation(visibility, owner, relation));
    }
    return;
  }
  const target = targetOf(owner, relation);
  const empty = emptyJoin || (value === null && !holdsForeignKey(relation));
  // A row that one populate meets twice gets its key back the second time. That shows the target only if a join found it.
  const hiddenByThisRead =
    target &&
    hidingsOf(owner)?.get(relation.name)?.visibility === visibility &&
    !(Utils.isPlainObject(value) && isLoaded(target) && ledger.hasSeen(visibility.via(relation), target));
  if ((empty || hiddenByThisRead) && (!target || (isStored(target) && !isAttachedByUser(target, relation)))) {
    hideJustRead(em, owner, relation, ledger.stampOfRelation(visibility, owner, relation), visibility);
  } else if (target && value !== undefined) {
    hidingsOf(owner)?.delete(relation.name);
    if (!holdsForeignKey(relation) && reading?.trusted) {
      ledger.see(visibility.via(relation), target);
    }
  }
}

function isAttachedByUser(target: Entity, relation: Property): boolean {
  const wrapped = helper(target);
  const snapshot = wrapped.__originalEntityData;
  return !holdsForeignKey(relation) && wrapped.__initialized && snapshot?.[relation.mappedBy] == null;
}

function without(data: Entity, key: string): Entity {
  // A polymorphic row carries its class as a `constructor` that is not enumerable.
  const copy = Object.defineProperties({}, Object.getOwnPropertyDescriptors(data)) as Entity;
  Reflect.deleteProperty(copy, key);
  return copy;
}
