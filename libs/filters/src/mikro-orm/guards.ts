import {
  Collection,
  EntityFactory,
  EntityLoader,
  helper,
  IdentityMap as OrmIdentityMap,
  Reference,
  UnitOfWork as OrmUnitOfWork,
} from '@mikro-orm/core';
import { SqlEntityManager } from '@mikro-orm/postgresql';
import type { Em, Entity } from '../model/types.js';
import { overridable } from './entity-manager/overridable.js';
import { HOOKS } from './hooks.js';
import { defineMethods, hook, methodsOver, subclassWith } from './install.js';
import { type Builder, type Native, OWNER } from './internal-types.js';
import type { EmMethod, Guards, HookParts, Parts } from './parts.js';
import { isWritingSchema } from './query-builder/schema-sql.js';

/** Puts the table's hooks on each EntityManager, builder, Collection and Reference of one ORM. */
export class OrmGuards implements Guards {
  /** What the hooks are given. */
  readonly parts: HookParts;
  readonly EntityManager: new (...args: unknown[]) => Em;
  private readonly Collection: typeof Collection;
  private readonly Reference: typeof Reference;
  private readonly toReference: () => object;
  private readonly hookFork: (em: Em) => void;
  /** The guarded prototype for each class of builder, so that an application's own class keeps its methods. */
  private readonly builderPrototypes = new Map<object, object>();

  constructor(given: Parts) {
    const parts = (this.parts = { ...given, guards: this });
    this.Collection = subclassWith(HOOKS.collection, Collection, parts);
    this.Reference = subclassWith(HOOKS.reference, Reference, parts);
    this.toReference = referenceMaker(this, this.Reference);

    const Base = parts.orm.em.constructor as new (...args: unknown[]) => Em;
    const hookFork = (this.hookFork = forkHooks(parts));
    this.EntityManager = class extends Base {
      constructor(...args: unknown[]) {
        super(...args);
        hookFork(this);
      }
    };
    Object.defineProperty(this.EntityManager, 'name', { value: Base.name });
    const prototype = this.EntityManager.prototype as object;
    defineMethods(prototype, methodsOver(HOOKS.ownEntityManager, Base.prototype as object, parts));
    const { base, override } = overridable(prototype, parts.orm.config);
    Object.entries(methodsOver(HOOKS.entityManager, base, parts)).forEach(([name, method]) =>
      override(name, method),
    );
  }

  entityManager(em: Em): void {
    if (!(em instanceof this.EntityManager)) {
      this.hookFork(Object.setPrototypeOf(em, this.EntityManager.prototype as object) as Em);
    }
  }

  builder(builder: Builder): Builder {
    if (isWritingSchema()) {
      return builder;
    }
    const prototype = Object.getPrototypeOf(builder) as object;
    let guarded = this.builderPrototypes.get(prototype);
    if (!guarded) {
      guarded = subclassWith(HOOKS.builder, prototype.constructor as new () => Builder, this.parts)
        .prototype as object;
      this.builderPrototypes.set(prototype, guarded).set(guarded, guarded);
    }
    return guarded === prototype ? builder : (Object.setPrototypeOf(builder, guarded) as Builder);
  }

  joinsOf(builder: Builder): void {
    if (!Object.hasOwn(builder.helper, 'createJoinExpression')) {
      hook(HOOKS.builderHelper, builder.helper, {
        parts: this.parts,
        builder,
        additions: new Map(),
        inRequirement: false,
      });
    }
  }

  statementOf(builder: Builder, native: Native): void {
    hook(HOOKS.nativeBuilder, native, { parts: this.parts, builder, native });
  }

  relation(value: unknown): void {
    const prototype: unknown = typeof value === 'object' && value !== null && Object.getPrototypeOf(value);
    if (prototype === Collection.prototype) {
      Object.setPrototypeOf(value, this.Collection.prototype);
    } else if (prototype === Reference.prototype) {
      Object.setPrototypeOf(value, this.Reference.prototype);
    }
  }

  referencesTo(entity: Entity): void {
    (helper(entity) as { toReference: unknown }).toReference = this.toReference;
  }

  entity(entity: Entity): void {
    this.referencesTo(entity);
    this.parts.catalogue
      .find(entity.constructor)
      ?.filteredRelations.forEach(({ name }) => this.relation(entity[name]));
  }
}

/** Gives the function that hooks the objects which each fork has of its own. */
function forkHooks(parts: HookParts): (em: Em) => void {
  const factory = methodsOver(HOOKS.factory, EntityFactory.prototype, parts);
  const loader = methodsOver(HOOKS.loader, EntityLoader.prototype, parts);
  const unitOfWork = methodsOver(HOOKS.unitOfWork, OrmUnitOfWork.prototype, parts);
  const identityMap = methodsOver(HOOKS.identityMap, OrmIdentityMap.prototype, parts);
  const { getEntityFactory, getEntityLoader } = SqlEntityManager.prototype as unknown as Record<
    string,
    EmMethod
  >;
  const eventManagers = new WeakSet<object>();
  const put = (part: unknown, methods: object, em: Em): void => {
    (Object.assign(part as object, methods) as { [OWNER]?: Em })[OWNER] = em;
  };
  return (em) => {
    // These getters resolve the ambient context first, which is not the EntityManager at hand.
    const itself = { getContext: () => em } as unknown as Em;
    put(getEntityFactory.call(itself), factory, em);
    put(getEntityLoader.call(itself), loader, em);
    put(em.getUnitOfWork(false), unitOfWork, em);
    Object.assign(em.getUnitOfWork(false).getIdentityMap(), identityMap);
    const events = em.getEventManager();
    if (!eventManagers.has(events)) {
      eventManagers.add(hook(HOOKS.eventManager, events, parts));
    }
  };
}

/** Stands in for `helper(entity).toReference`, so that each Reference is made with its hooks. */
function referenceMaker(guards: Guards, Guarded: typeof Reference): () => object {
  return function (this: { __reference?: object; entity: Entity }) {
    guards.relation(this.__reference);
    return (this.__reference ??= new Guarded(this.entity));
  };
}
