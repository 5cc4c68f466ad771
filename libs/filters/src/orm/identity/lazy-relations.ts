import { Collection as OrmCollection, helper, Reference as OrmReference } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import type { CallOptions, Em, Entity, Property } from '../internals.js';
import { type Operation, startReading } from '../operation.js';
import {
  countStamps,
  isStale,
  type Items,
  needsReload,
  setChangesAside,
  stampContents,
} from './collections.js';
import { isStored, originalOf } from './hidden-relations.js';
import type { Stamp } from './ledger.js';
import { isHidden, sweep, verify } from './sweep.js';

interface CollectionMethods {
  load(options?: CallOptions): Promise<unknown>;
  init(options?: CallOptions): Promise<unknown>;
  loadCount(options?: CallOptions | boolean): Promise<number>;
  matching(options: CallOptions): Promise<Entity[]>;
  addWithoutPropagation(item: Entity): void;
  shouldPropagateToCollection(other: Items | undefined, method: string): boolean;
}

interface ReferenceMethods {
  load(options?: CallOptions): Promise<Entity | null>;
  unwrap(): Entity;
  set(entity: Entity): void;
}

export interface RelationGuard {
  /** Guards a Reference or Collection, and leaves any other value alone. */
  value(value: unknown): void;
  /** Guards the References that will be made to this entity. */
  referencesTo(entity: Entity): void;
  /** Guards both, for an entity whose relations MikroORM has made outside its factory. */
  entity(entity: Entity): void;
}

type RelationOperation = Operation & { readonly em: Em };

/**
 * A loaded Reference or Collection answers from memory, without asking its EntityManager.
 * A guarded one asks the current scope first.
 */
export function lazyRelationGuard(engine: Engine): RelationGuard {
  function loading<Result>(
    entity: Entity,
    options: CallOptions | undefined,
    work: (operation: RelationOperation) => Promise<Result>,
    unmanaged: () => Promise<Result>,
    links = false,
  ): Promise<Result> {
    const em = helper(entity).__em?.getContext(false) as Em | undefined;
    if (!em || em.getDriver() !== engine.orm.driver) {
      return unmanaged();
    }
    const operation = {
      ...engine.begin(em, options?.filters, startReading(), options?.ctx),
      em,
      relations: true,
      links,
    };
    return engine.start(operation, () => work(operation));
  }

  function stampOf(collection: Items, { em, view }: RelationOperation): Stamp {
    return engine.ledgerOf(em).stampOfRelation(view, collection.owner, collection.property as Property);
  }

  /** Loading a row adds it to its parent's loaded collection, which may belong to a narrower scope. */
  function isFromAnotherView(collection: Items): boolean {
    const { em, view, reading } = engine.operations.current() ?? {};
    return !!em && !!view && !!reading && needsReload(collection, stampOf(collection, { em, view }));
  }

  class Collection extends (OrmCollection as unknown as new () => CollectionMethods) {
    override async load(options: CallOptions = {}): Promise<unknown> {
      const self = this as unknown as Items;
      const load = (): Promise<unknown> => super.load(options);
      const work = async (operation: RelationOperation): Promise<unknown> => {
        await (needsReload(self, stampOf(self, operation))
          ? this.init({ refresh: false, ...options })
          : load());
        await sweep(engine, operation, [self.owner]);
        return self.owner[self.property.name];
      };
      return loading(self.owner, options, work, load);
    }

    override async init(options: CallOptions = {}): Promise<unknown> {
      const self = this as unknown as Items;
      const init = (): Promise<unknown> => super.init(options);
      const work = async (operation: RelationOperation): Promise<unknown> => {
        const stamp = stampOf(self, operation);
        const putBack = isStale(self, stamp) ? setChangesAside(self) : undefined;
        try {
          await init();
          stampContents(self.owner[self.property.name] as Items, stamp);
        } finally {
          putBack?.();
        }
        return self.owner[self.property.name];
      };
      return loading(self.owner, options, work, init);
    }

    override async loadCount(given: CallOptions | boolean = {}): Promise<number> {
      const self = this as unknown as Items;
      const options = typeof given === 'boolean' ? { refresh: given } : given;
      const work = async (operation: RelationOperation): Promise<number> => {
        const stamp = stampOf(self, operation);
        const outdated = isStored(self.owner) && countStamps.get(self) !== stamp;
        const count = await super.loadCount({ ...options, refresh: outdated || options.refresh });
        if (!options.where) {
          countStamps.set(self, stamp);
        }
        return count;
      };
      return loading(self.owner, options, work, () => super.loadCount(options), !!self.property.pivotEntity);
    }

    override async matching(options: CallOptions): Promise<Entity[]> {
      const self = this as unknown as Items;
      const work = async (operation: RelationOperation): Promise<Entity[]> => {
        const items = await super.matching(options);
        if (options.store) {
          stampContents(self, stampOf(self, operation));
        }
        return items;
      };
      return loading(self.owner, options, work, () => super.matching(options));
    }

    override addWithoutPropagation(item: Entity): void {
      if (!isFromAnotherView(this as unknown as Items)) {
        super.addWithoutPropagation(item);
      }
    }

    override shouldPropagateToCollection(other: Items | undefined, method: string): boolean {
      return super.shouldPropagateToCollection(other, method) && !isFromAnotherView(other as Items);
    }
  }

  class Reference extends (OrmReference as unknown as new (entity: Entity) => ReferenceMethods) {
    override async load(options: CallOptions = {}): Promise<Entity | null> {
      const target = originalOf(this.unwrap());
      const load = (): Promise<Entity | null> => super.load(options);
      const work = async (operation: RelationOperation): Promise<Entity | null> => {
        const { em, view } = operation;
        if (helper(target).__initialized && isStored(target)) {
          await verify(engine, operation, [target]);
          if (isHidden(engine, em, view, target)) {
            return null;
          }
          this.set(target);
        }
        const loaded = await load();
        // The dataloader gives the reference back where it found no row, even if another view has filled it.
        if (!loaded || !helper(loaded).__initialized || isHidden(engine, em, view, loaded)) {
          return null;
        }
        await sweep(engine, operation, [loaded]);
        return loaded;
      };
      return loading(target, options, work, load);
    }
  }

  function toReference(this: { __reference?: object; entity: Entity }): object {
    guard(this.__reference);
    return (this.__reference ??= new Reference(this.entity));
  }

  function guard(value: unknown): void {
    const prototype: unknown = typeof value === 'object' && value !== null && Object.getPrototypeOf(value);
    if (prototype === OrmCollection.prototype) {
      Object.setPrototypeOf(value, Collection.prototype);
    } else if (prototype === OrmReference.prototype) {
      Object.setPrototypeOf(value, Reference.prototype);
    }
  }

  function referencesTo(entity: Entity): void {
    (helper(entity) as { toReference: unknown }).toReference = toReference;
  }

  function guardEntity(entity: Entity): void {
    referencesTo(entity);
    engine.catalogue.find(entity.constructor)?.filteredRelations.forEach(({ name }) => guard(entity[name]));
  }

  return { value: guard, referencesTo, entity: guardEntity };
}
