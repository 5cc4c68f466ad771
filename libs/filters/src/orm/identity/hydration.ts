import { EntityFactory, helper } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import {
  driverOf,
  type Em,
  type Entity,
  type Factory,
  intercept,
  type Meta,
  OWNER,
  type Part,
  type Property,
} from '../internals.js';
import { holdsForeignKey, isToMany, isToOne } from '../model/relations.js';
import type { Operation } from '../operation.js';
import { refuseCreating, setRemoved } from '../write/removed.js';
import { collectionOf, noteGiven, setChangesAside, stampContents } from './collections.js';
import {
  hideJustRead,
  hidingsOf,
  isOneToOne,
  isStored,
  restoreStandIn,
  retireStandIns,
  setSilently,
  targetOf,
} from './hidden-relations.js';
import type { RelationGuard } from './lazy-relations.js';

// A string key, since MikroORM copies nested rows without their symbols.
const EMPTY_JOINS = '__emptyJoins';

/** A join that finds no row wipes the owner's foreign key from its data. Keep the key, and note the join. */
export function keepKeysOfEmptyJoins(engine: Engine): void {
  intercept(driverOf(engine.orm), 'mapJoinedProps', (map, row, meta, hints, ...rest) => {
    const relations = hints.length > 0 && engine.catalogue.find(meta)?.filteredRelations;
    if (!relations || !engine.operations.current()?.reading) {
      return map(row, meta, hints, ...rest);
    }
    const keys = relations.map((relation) => row[relation.name]);
    map(row, meta, hints, ...rest);
    relations.forEach((relation, index) => {
      if (isToOne(relation) && row[relation.name] === null && keys[index] !== null) {
        row[relation.name] = keys[index] ?? null;
        row[EMPTY_JOINS] = [...((row[EMPTY_JOINS] as string[] | undefined) ?? []), relation.name];
      }
    });
  });
}

/** Keeps a read from changing what the next flush writes. */
export function guardHydrator(engine: Engine): void {
  const hydrator = engine.orm.config.getHydrator(engine.orm.getMetadata()) as unknown as {
    hydrate(entity: Entity, meta: Meta, data: Entity, ...rest: unknown[]): void;
  };
  intercept(hydrator, 'hydrate', (hydrate, entity, meta, data, ...rest) => {
    retireStandIns(entity);
    setRemoved(entity, false);
    let putBack: (() => void)[] | undefined;
    for (const relation of engine.catalogue.find(meta)?.filteredRelations ?? []) {
      const value = data[relation.name];
      if (value === undefined || !entity[relation.name] || !engine.operations.current()?.reading) {
        continue;
      }
      const collection = collectionOf(entity, relation);
      if (collection?.isDirty() && isStored(entity)) {
        (putBack ??= []).push(setChangesAside(collection));
      } else if (isOneToOne(relation) && value === null) {
        // The setter would unlink the hidden row, or remove it as an orphan.
        setSilently(entity, relation, null);
      } else if (isOneToOne(relation)) {
        restoreStandIn(entity, relation);
      }
    }
    hydrate(entity, meta, data, ...rest);
    putBack?.forEach((restore) => restore());
  });
}

/** Notes in the ledger what each read puts into an EntityManager. */
export function factoryHooks(engine: Engine, guard: RelationGuard): Factory {
  const base = EntityFactory.prototype as unknown as Factory;

  const create: Factory['create'] = function (this: Part<Factory>, entityName, given, options) {
    const emptyJoins = given?.[EMPTY_JOINS] as string[] | undefined;
    const data = emptyJoins ? without(given, EMPTY_JOINS) : given;
    const entity = base.create.call(this, entityName, data, options);
    const entry = engine.catalogue.find(entity.constructor as Meta['class']);
    if (!entry || entity === given || entry.meta.virtual) {
      return entity;
    }
    if (entry.filters.size > 0) {
      guard.referencesTo(entity);
    }
    if (options?.initialized === false) {
      return entity;
    }
    const em = this[OWNER];
    const operation = engine.operations.current();
    const isUnchecked = !options?.newEntity && !operation?.reading?.trusted;
    if (isUnchecked && entry.filters.size > 0) {
      engine.ledgerOf(em).noteUnchecked();
    }
    const hidings = hidingsOf(entity);
    if (operation?.reading && !options?.newEntity) {
      operation.reading.touched.push(entity);
      if (operation.reading.trusted) {
        engine.ledgerOf(em).see(operation.view, entity);
        engine.provenance.set(entity, operation.view);
      }
      for (const relation of entry.filteredRelations) {
        const emptyJoin = !!emptyJoins?.includes(relation.name);
        if (emptyJoin || hidings || !holdsForeignKey(relation)) {
          noteRelation(em, operation, entity, relation, data[relation.name], emptyJoin);
        }
      }
    }
    if (options?.newEntity) {
      engine.admit(em, entity);
    }
    for (const relation of entry.filteredRelations) {
      guard.value(entity[relation.name]);
      const given = isUnchecked && Array.isArray(data[relation.name]) && collectionOf(entity, relation);
      if (given) {
        noteGiven(given);
        engine.ledgerOf(em).noteUnchecked();
      }
    }
    return entity;
  };

  const mergeData: Factory['mergeData'] = function (this: Factory, meta, entity, data, options) {
    if (options?.newEntity) {
      refuseCreating(engine, entity);
    }
    base.mergeData.call(this, meta, entity, data, options);
  };

  function noteRelation(
    em: Em,
    operation: Operation,
    owner: Entity,
    relation: Property,
    value: unknown,
    emptyJoin: boolean,
  ): void {
    const { view, reading } = operation;
    const ledger = engine.ledgerOf(em);
    if (isToMany(relation)) {
      const collection = Array.isArray(value) && reading?.trusted && collectionOf(owner, relation);
      if (collection) {
        stampContents(collection, ledger.stampOfRelation(view, owner, relation));
      }
      return;
    }
    const target = targetOf(owner, relation);
    const empty = emptyJoin || (value === null && !holdsForeignKey(relation));
    // A row that one populate meets twice gets its key back the second time.
    const hiddenByThisRead = target && hidingsOf(owner)?.get(relation.name)?.view === view;
    if (
      (empty || hiddenByThisRead) &&
      (!target || (isStored(target) && !isAttachedByUser(target, relation)))
    ) {
      hideJustRead(em, owner, relation, ledger.stampOfRelation(view, owner, relation), view);
    } else if (target && value !== undefined) {
      hidingsOf(owner)?.delete(relation.name);
      if (!holdsForeignKey(relation) && reading?.trusted) {
        ledger.see(view, target);
      }
    }
  }

  function isAttachedByUser(target: Entity, relation: Property): boolean {
    const wrapped = helper(target);
    const snapshot = wrapped.__originalEntityData;
    return !holdsForeignKey(relation) && wrapped.__initialized && snapshot?.[relation.mappedBy] == null;
  }

  return { create, mergeData };
}

function without(data: Entity, key: string): Entity {
  // A polymorphic row carries its class as a `constructor` that is not enumerable.
  const copy = Object.defineProperties({}, Object.getOwnPropertyDescriptors(data)) as Entity;
  Reflect.deleteProperty(copy, key);
  return copy;
}
