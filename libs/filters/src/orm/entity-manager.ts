import { type EntityName, helper, Reference, Utils } from '@mikro-orm/core';
import type { Engine } from './engine.js';
import { asCacheable } from './identity/cacheable.js';
import { type BatchLoader, batchPerView } from './identity/dataloader.js';
import { hidingsOf, showKeys } from './identity/hidden-relations.js';
import { factoryHooks } from './identity/hydration.js';
import { lazyRelationGuard } from './identity/lazy-relations.js';
import { loaderHooks } from './identity/population.js';
import { settle } from './identity/sweep.js';
import { type Builder, type CallOptions, type Em, type Entity, hookPart, type Meta } from './internals.js';
import { keepHooksOutside } from './event-hooks.js';
import { newOperation, type Operation, startReading } from './operation.js';
import { overridable } from './overridable.js';
import { contextOfOwnOrm } from './own-entity-manager.js';
import type { BuilderGuard } from './statement/builder.js';
import { scopedStream } from './statement/scoped-stream.js';
import { guardTransactions } from './transactions.js';
import { ROW_WRITES, writeRows } from './write/entity-writes.js';
import { isRemoved, notePersisted } from './write/removed.js';
import { unitOfWorkGuard } from './write/unit-of-work.js';

/** The methods that send SQL, each with the position of its options. */
const READS = { find: 2, findOne: 2, populate: 2 };
const OTHERS = {
  findAndCount: 2,
  count: 2,
  countBy: 2,
  lock: 2,
  nativeUpdate: 3,
  nativeDelete: 2,
};

/** Gives the function that makes an EntityManager, and all its forks, run each call as one operation. */
export function entityManagerGuard(engine: Engine, guardBuilder: BuilderGuard): (em: Em) => void {
  const { operations, refreshing } = engine;
  const Base = engine.orm.em.constructor as new (...args: unknown[]) => Em;
  const guardRelation = lazyRelationGuard(engine);
  const [ofFactory, ofLoader] = [factoryHooks(engine, guardRelation), loaderHooks(engine, guardRelation)];
  const batchLoaders = new WeakMap<BatchLoader, BatchLoader>();
  const watchUnitOfWork = unitOfWorkGuard(engine, guardRelation);

  const Guarded = class extends Base {
    constructor(...args: unknown[]) {
      super(...args);
      watch(this);
    }

    // A subclass may make its builders with `new`, past the driver.
    override createQueryBuilder(entity: unknown, ...rest: unknown[]): never {
      return guardBuilder(
        super.createQueryBuilder(entity as never, ...(rest as [])) as unknown as Builder,
      ) as never;
    }
  };
  Object.defineProperty(Guarded, 'name', { value: Base.name });

  const { base, override } = overridable(Guarded.prototype, engine.orm.config);

  function begin(em: Em, options: unknown, reads: boolean): Operation {
    const { filters, ctx } = (options ?? {}) as CallOptions;
    const context = em.getContext(false);
    adopt(context);
    return engine.begin(context, filters, reads ? startReading() : undefined, ctx);
  }

  for (const [name, position] of Object.entries(OTHERS)) {
    override(name, async function (...args) {
      return await engine.start(
        begin(this, args[position], false),
        () => base[name].apply(this, args) as Promise<unknown>,
        args[0],
      );
    });
  }

  override('clone', async function (...args) {
    const operation = begin(this, args[Utils.isEntity(args[0]) ? 2 : 3], false);
    return await engine.start(operation, () => base.clone.apply(this, args) as Promise<unknown>);
  });

  for (const [name, position] of Object.entries(READS)) {
    override(name, async function (...args) {
      const operation = begin(this, args[position], true);
      const { em, view, reading, relations } = operation;
      const result = await engine.start(
        operation,
        () => base[name].apply(this, args) as Promise<unknown>,
        args[0],
      );
      const roots = em && name !== 'populate' && !relations ? engine.ledgerOf(em) : undefined;
      for (const entity of (Array.isArray(result) ? result : result ? [result] : []) as Entity[]) {
        reading?.touched.push(entity);
        if (roots && helper(entity)?.__managed) {
          roots.see(view, entity, true);
        }
      }
      const sweeping = settle(engine, operation);
      if (sweeping) {
        await sweeping;
      }
      // `refresh` copies from a fork, and a hidden relation's null would arrive without its key.
      if (em && operation.refresh && !relations) {
        const copied = em.getUnitOfWork(false).getIdentityMap().values() as Entity[];
        operation.refresh.showedKeys = copied.flatMap((owner) => showKeys(em, owner)).length > 0;
      }
      return result;
    });
  }

  for (const name of ROW_WRITES) {
    override(name, async function (...args) {
      const operation = begin(this, args[2], false);
      const send = (...given: unknown[]): Promise<unknown> =>
        base[name].apply(this, given) as Promise<unknown>;
      return await engine.start(operation, () => writeRows(engine, operation, name, args, send));
    });
  }

  override('stream', function (...args) {
    const rows = base.stream.apply(this, args) as AsyncIterator<unknown>;
    // MikroORM makes each row in a fork of its own, so none leads to an entity of another scope.
    return scopedStream(engine, () => begin(this, args[1], true), rows, { sweeps: false });
  });

  override('refresh', async function (entity, options) {
    const operation = { ...begin(this, options, true), refresh: { showedKeys: false } };
    const { em, view } = operation;
    const entry = engine.catalogue.find(helper(entity as Entity).__meta);
    // MikroORM detaches what it cannot reload, and unlinks it everywhere. A hidden row is not gone.
    if (entry?.filters.size) {
      refreshing.add(entity as Entity);
    }
    try {
      const result = await engine.start(
        operation,
        () => base.refresh.call(this, entity, options) as Promise<unknown>,
      );
      if (result && em) {
        helper(entity as Entity).__initialized = true;
        guardRelation.entity(entity as Entity);
        engine.ledgerOf(em).see(view, entity as Entity);
        if (operation.refresh.showedKeys) {
          const { populate = [] } = (options ?? {}) as CallOptions;
          await operations.run(newOperation(view, em), () =>
            em.populate(entity as Entity, populate as never),
          );
        }
        operation.reading?.touched.push(entity as Entity);
        await settle(engine, operation);
      } else if (em) {
        engine.ledgerOf(em).unsee(entity as Entity);
      }
      return result;
    } finally {
      refreshing.delete(entity as Entity);
    }
  });

  // Decides whether `findOne` may answer from the identity map.
  override('shouldRefresh', function (meta, found, options) {
    const entity = found as Entity;
    const view = engine.view();
    const ledger = engine.ledgerOf(this);
    const relations = (meta as Meta).properties;
    return (
      base.shouldRefresh.call(this, meta, entity, options) ||
      isRemoved(entity) ||
      !ledger.hasSeen(view, entity, !operations.current()?.relations) ||
      [...(hidingsOf(entity) ?? [])].some(
        ([name, { stamp }]) =>
          !relations[name] || stamp !== ledger.stampOfRelation(view, entity, relations[name]),
      )
    );
  });

  // The cache takes everything that the results lead to.
  override('storeCache', function (config, key, data) {
    const operation = operations.current();
    if (!operation?.em || typeof data !== 'function' || !(config ?? this.config.get('resultCache').global)) {
      return base.storeCache.call(this, config, key, data);
    }
    const { em, view } = operation;
    return Promise.resolve(settle(engine, operation)).then(() =>
      base.storeCache.call(this, config, key, asCacheable(engine, em, view, data as () => unknown)),
    );
  });

  override('getDataLoader', async function (type) {
    const shared = (await base.getDataLoader.call(this, type)) as BatchLoader;
    if (!batchLoaders.has(shared)) {
      batchLoaders.set(shared, batchPerView(engine, shared));
    }
    return batchLoaders.get(shared);
  });

  override('getReference', function (...args) {
    const reference = base.getReference.apply(this, args);
    if (engine.catalogue.isFiltered(args[0] as EntityName)) {
      engine.admit(this.getContext(false), Reference.unwrapReference(reference as Entity));
    }
    return reference;
  });

  guardTransactions(engine, { base, override }, adopt);

  override('persist', function (entity) {
    notePersisted(this, entity);
    return base.persist.call(this, entity);
  });

  override('merge', function (...args) {
    if (Utils.isEntity(args[1])) {
      engine.ledgerOf(this.getContext(false)).noteUnchecked();
    }
    return base.merge.apply(this, args);
  });

  override('getContext', function (validate = true) {
    const context = base.getContext.call(this, validate) as Em;
    return context.config === this.config ? context : contextOfOwnOrm(this, !!validate);
  });

  override('addFilter', function (options) {
    engine.ormFilterNames.add((options as { name: string }).name);
    return base.addFilter.call(this, options);
  });

  function watch(em: Em): void {
    // These getters resolve the ambient context first, which is not the EntityManager at hand.
    const itself = { getContext: () => em } as unknown as Em;
    hookPart(base.getEntityFactory.call(itself) as object, ofFactory, em);
    hookPart(base.getEntityLoader.call(itself) as object, ofLoader, em);
    watchUnitOfWork(em);
    keepHooksOutside(em.getEventManager(), operations);
  }

  function adopt(em: Em): void {
    if (!(em instanceof Guarded)) {
      watch(Object.setPrototypeOf(em, Guarded.prototype) as Em);
    }
  }

  engine.orm.config.set('entityManager', Guarded as never);
  return adopt;
}
