// Every method of MikroORM 7.2 that the library replaces, with the function that takes its place and what is assumed
// of it, and the private methods that it calls. The boot checks that those with a `sample` exist, and the others are
// checked as their hooks go on. Three values that are no method of a class are replaced elsewhere: `meta.expression`
// (query-builder/schema-sql.ts, virtual-entities.ts), `helper(entity).toReference` and the config's `entityManager`.
import * as core from '@mikro-orm/core';
import * as sql from '@mikro-orm/postgresql';
import type { ResultCache } from '../identity/result-cache.js';
import type { Em } from '../model/types.js';
import * as arrayLiterals from './array-literals.js';
import * as connection from './driver/connection.js';
import * as driverReads from './driver/reads.js';
import * as driverWrites from './driver/writes.js';
import * as factory from './entities/factory.js';
import * as hydrator from './entities/hydrator.js';
import * as lazyRelations from './entities/lazy-relations.js';
import * as loader from './entities/loader.js';
import * as dataloader from './entity-manager/dataloader.js';
import * as forks from './entity-manager/forks.js';
import * as fromMemory from './entity-manager/from-memory.js';
import * as queries from './entity-manager/queries.js';
import * as rowWrites from './entity-manager/row-writes.js';
import type { Hooks } from './install.js';
import type { HookParts } from './parts.js';
import * as compiling from './query-builder/compiling.js';
import * as joins from './query-builder/joins.js';
import * as requiredJoins from './query-builder/required-joins.js';
import * as running from './query-builder/running.js';
import * as schemaSql from './query-builder/schema-sql.js';
import * as services from './services.js';
import * as unattached from './unattached.js';
import * as unitOfWork from './unit-of-work/changes.js';
import * as flushQueue from './unit-of-work/flush-queue.js';
import * as flush from './unit-of-work/flush.js';

const READ = queries.asRead({ givesRoots: true });

function on<Given = HookParts>(hooks: Hooks<Given>): Hooks<Given> {
  return hooks;
}

export const HOOKS = {
  /** Apart from a flush, a builder and a collection's own loading, every statement on an entity's table starts here. */
  entityManager: on({
    object: 'EntityManager',
    sample: ({ em }) => em,
    replaces: {
      find: [READ, 'Options at index 2.'],
      findOne: [
        READ,
        'Options at index 2. Gives an unmanaged entity of the identity map without asking `shouldRefresh`.',
      ],
      populate: [queries.asRead({ givesRoots: false }), 'Options at index 2.'],
      findAndCount: [queries.asOperation(2), 'Calls `find` and `count`, with the same `filters`.'],
      count: [queries.asOperation(2), 'Makes no entities.'],
      countBy: [queries.asOperation(2), 'Makes no entities.'],
      lock: [queries.asOperation(2), "A pessimistic lock is a builder's select, whose rows nobody counts."],
      nativeUpdate: [queries.asOperation(3), 'Writes through a builder.'],
      nativeDelete: [queries.asOperation(2), 'Writes through a builder.'],
      clone: [queries.cloneAsOperation, 'Options at index 3, or at 2 after an entity.'],
      stream: [
        queries.streamInScope,
        "Options at index 1. Makes each row in a new fork, so none leads to another scope's entity.",
      ],
      refresh: [
        queries.refreshIfVisible,
        'Reads in a fork, copies from there, and calls `unsetIdentity` if it finds no row.',
      ],
      insert: [rowWrites.asRowWrite('insert'), 'Options at index 2.'],
      insertMany: [rowWrites.asRowWrite('insertMany'), 'Options at index 2.'],
      upsert: [
        rowWrites.asRowWrite('upsert'),
        'Options at index 2. Under `upsertManaged: false` it may answer from memory.',
      ],
      upsertMany: [
        rowWrites.asRowWrite('upsertMany'),
        'Sends more than one statement only in the cases of `maySplit`.',
      ],
      shouldRefresh: [
        fromMemory.refreshUnlessSeen,
        'Decides whether `findOne` answers with a managed entity from memory.',
      ],
      storeCache: [
        fromMemory.sweepBeforeCaching,
        'Its data is a function for entities, which copies all that they lead to.',
      ],
      getDataLoader: [
        dataloader.batchApart,
        "Its loader keeps its function in `_batchLoadFn`, and runs a batch in the first caller's context.",
      ],
      getReference: [fromMemory.admitReference, 'Brings in an entity that no query has read.'],
      merge: [
        fromMemory.noteMerged,
        "Brings in an entity that no query has read. A builder's results also pass it.",
      ],
      persist: [fromMemory.notePersistedAgain, '`Collection.add` and `remove` call it with an array.'],
      fork: [forks.guardFork, "Calls `new em.constructor`. A transaction's fork has `cloneEventManager`."],
      transactional: [
        forks.handBackHiddenRelations,
        "Copies the values and snapshots of its fork's objects to the parent's.",
      ],
      getContext: [
        forks.stayInOwnOrm,
        "Picks the ambient EntityManager by context name alone, so it may give another ORM's.",
      ],
      addFilter: [
        queries.noteOrmFilter,
        "With the config and the metadata, the only source of MikroORM's own filters.",
      ],
    },
    calls: {
      getEntityFactory: 'Uses nothing of `this` but `getContext`. The factory is never replaced.',
      getEntityLoader: 'Uses nothing of `this` but `getContext`. The loader is never replaced.',
      withSessionContext: "Runs a rule's statement with the caller's session settings.",
      getTransactionSessionContext: 'Gives the same settings for a new transaction.',
      getAbortOptions: "Gives the caller's abort signal, for the logger context.",
      tryFlush: 'Flushes as a query would.',
    },
  }),

  /** Over an application's own class of EntityManager, where the hooks above go beneath it. */
  ownEntityManager: on({
    object: 'EntityManager',
    sample: ({ em }) => em,
    replaces: {
      createQueryBuilder: [
        queries.guardOwnBuilder,
        'A subclass may make its builders with `new`, past the driver.',
      ],
    },
  }),

  everyEntityManager: on<services.After<Em>>({
    object: 'SqlEntityManager',
    sample: () => sql.SqlEntityManager.prototype,
    replaces: {
      getKysely: [
        services.thenCall,
        "Gives the transaction or the connection's client. MikroORM never calls it.",
      ],
    },
  }),

  builder: on({
    object: 'QueryBuilder',
    sample: () => sql.QueryBuilder.prototype,
    replaces: {
      getNativeQuery: [
        compiling.filterOwnTable,
        "All SQL of a builder comes from it, but for a union of other builders' SQL. It keeps its result.",
      ],
      getQueryBase: [
        compiling.guardJoins,
        'Writes the joins, with the current `helper`, which `from` and `clone` replace.',
      ],
      wrapPartitionLimitSubQuery: [
        compiling.filterInnerQuery,
        'Gets the finished inner query whenever `state.partitionLimit` is set.',
      ],
      joinReference: [
        requiredJoins.loosenRequiredJoin,
        "Gets a `path` for the joins that MikroORM chooses, and none for the caller's.",
      ],
      transferConditionsToJoin: [
        requiredJoins.keepWhereOutOfJoin,
        'Only a paged query calls it, after its subquery has got the `where`.',
      ],
      clone: [
        compiling.guardClone,
        'Makes a plain builder. Only the collection operators, such as `$some`, pass a second argument.',
      ],
      init: [compiling.showKeysOfData, 'Reads the keys of an entity that is given as data.'],
      applyFilters: [compiling.keepOverrides, "Adds only MikroORM's own filters, and ignores unknown names."],
      setAbortOptions: [compiling.keepAbortOptions, 'The only way in which a builder gets a signal.'],
      getQuery: [
        compiling.showFilledQuery,
        'Gives the text of `toQuery`. MikroORM sends nothing that comes from it.',
      ],
      getFormattedQuery: [
        compiling.showFilledUnlessEmbedded,
        'MikroORM embeds its text for virtual entities, `through` relations and DDL.',
      ],
      execute: [
        running.executeAsOperation,
        'Calls `toQuery` before it waits, and sends that on `context`. Asks the cache also for a write.',
      ],
      getResultList: [running.readAndSweep, 'With `stream`, the only method that makes entities.'],
      stream: [running.streamRowsInScope, 'Sends nothing until its first row is asked for.'],
    },
    calls: {
      toQuery: 'Compiles `getNativeQuery`, and keeps the text. `toRaw` calls it.',
      ensureTPTJoins: "Joins a table-per-type row's other tables, for the query entry point.",
    },
  }),

  builderHelper: on<joins.JoinWriting>({
    object: 'QueryBuilderHelper',
    sample: () => sql.QueryBuilderHelper.prototype,
    replaces: {
      processJoins: [joins.addRequirements, 'Adds all joins to the native builder.'],
      createJoinExpression: [joins.noteJoinSite, 'Writes every join, and calls itself for `join.nested`.'],
      _appendQueryCondition: [
        joins.addJoinPlaceholder,
        'Gets `join.cond`, the same object, even if empty. Its result goes in `on`.',
      ],
    },
    calls: {
      processData: 'Gives data by column, ready to be quoted.',
      splitField: 'Splits `alias.relation`.',
      replaceAliases: "Puts the right table's alias into a fragment, for the query entry point.",
    },
  }),

  nativeBuilder: on<compiling.Statement>({
    object: 'NativeQueryBuilder',
    sample: () => sql.NativeQueryBuilder.prototype,
    replaces: {
      compile: [
        compiling.finishSql,
        'Reads only `type` and `options`, so a shallow copy can be compiled. `toRaw` calls it.',
      ],
    },
    calls: {
      where: 'Replaces `options.where`, which is the whole condition as text.',
      join: 'Adds its text after the other joins.',
    },
  }),

  /** The driver calls these on `this`. */
  driver: on({
    object: 'Driver',
    sample: ({ driver }) => driver,
    replaces: {
      createQueryBuilder: [
        driverReads.guardBuilder,
        'Makes the builder of every statement but the two batches.',
      ],
      find: [
        driverReads.ensureOperation,
        'The EntityManager gives it `em` and `filters`. `findOne` calls it.',
      ],
      count: [driverReads.ensureOperation, 'Gets `em` and `filters` in its options.'],
      getFieldsForJoinedLoad: [
        driverReads.noteExplicitJoins,
        'Inner joins a required to-one, unless its hint has a `joinType`.',
      ],
      mapJoinedProps: [
        factory.keepKeysOfEmptyJoins,
        'Sets a foreign key to null when its join is empty. Calls itself for nested rows.',
      ],
      mapTPTChildFields: [
        driverReads.readOwnSubtypeColumns,
        "Uses only the builder's `state.joins`, and takes the first join of each subtype's table.",
      ],
      mergeJoinedResult: [
        driverReads.keepCompositeKeys,
        'Keeps the first row of each entity, and changes it in place. Calls itself for nested rows.',
      ],
      loadFromPivotTable: [
        driverReads.asLinks,
        "Reads all of a collection's links, apart from joins and the dataloader's counts.",
      ],
      processManyToMany: [
        driverReads.writeAsLinks,
        "Writes the links in a row's data, which are its third argument.",
      ],
      syncCollections: [
        driverReads.syncAsLinks,
        'Writes all other links, deletes first. Reads only a `CollectionChange`.',
      ],
      nativeInsert: [
        driverWrites.insertAtomically,
        'Takes links out of the data, and writes them after the row.',
      ],
      nativeInsertMany: [
        driverWrites.insertBatchUnderRules,
        'Uses no builder. Takes data by property or by column.',
      ],
      nativeUpdate: [
        driverWrites.updateExpectingRow,
        'Takes links out of the data, and writes them after the row.',
      ],
      nativeUpdateMany: [
        driverWrites.updateBatchUnderRules,
        'Uses a builder only to upsert. `transform` gets SQL that ends in `where ... returning ...`.',
      ],
      nativeDelete: [
        driverWrites.deleteExpectingRows,
        'A flush passes `{ [key]: { $in: keys } }`, apart from links.',
      ],
      nativeClone: [driverWrites.cloneAtomically, 'Sends one `insertFrom` for each table of the row.'],
      convertException: [
        connection.passRefusals,
        'Every error of a statement that the driver rethrows passes it.',
      ],
      renderPartialIndexWhere: [
        schemaSql.exemptIndex,
        "Synchronous. With a view's expression, the only DDL that comes from a builder.",
      ],
    },
  }),

  platform: on({
    object: 'Platform',
    sample: ({ driver }) => driver.getPlatform(),
    replaces: {
      getThroughRelationFormula: [
        compiling.embedAsRelation,
        "Synchronous. Embeds a builder's `getFormattedQuery`.",
      ],
      marshallArray: [
        arrayLiterals.quoteItems,
        "Writes every array column's literal, for writes and conditions.",
      ],
    },
    calls: {
      formatQuery:
        'Fills `?` and `??`, also inside literals, and unescapes `?`. Without parameters it changes nothing.',
    },
  }),

  /** The primary and each replica. They are made with the driver, and kept across `reconnect`. */
  connection: on({
    object: 'Connection',
    sample: ({ driver }) => driver.getConnection(),
    replaces: {
      prepareQuery: [
        connection.fillPlaceholders,
        "`execute` and `stream` call it in the caller's async context, and send its `formatted`.",
      ],
      executeDump: [connection.checkScript, 'The only way to send SQL without `prepareQuery`.'],
      execute: [connection.awaitParameters, 'Async. Sends nothing before it has called `prepareQuery`.'],
      stream: [connection.awaitParametersOfStream, 'The same, as an async generator.'],
    },
  }),

  primaryConnection: on({
    object: 'Connection',
    sample: ({ driver }) => driver.getConnection(),
    replaces: {
      begin: [
        connection.beginWhenTenantKnown,
        'Takes a connection from the pool or, given a `ctx`, gives a new object for a savepoint.',
      ],
      rollback: [connection.undoInMemory, 'Changes no entity. Its second argument has the `em`.'],
    },
  }),

  pooledConnection: on<(pool: unknown) => void>({
    object: 'Connection',
    replaces: {
      handlePoolErrors: [
        connection.watchPools,
        'Gets each `pg` pool that MikroORM makes, before any client connects.',
      ],
    },
  }),

  /** With row-level security only. */
  executingConnection: on<connection.Wait>({
    object: 'Connection',
    replaces: { execute: [connection.waitBeforeExecuting, 'Gets the transaction at index 3.'] },
  }),

  transaction: on<ReadonlySet<connection.CommitCheck>>({
    object: 'Transaction',
    replaces: {
      commit: [
        connection.checkBeforeCommit,
        'MikroORM commits with `commit().execute()`, and rolls back if that throws.',
      ],
    },
  }),

  unitOfWork: on({
    object: 'UnitOfWork',
    sample: () => core.UnitOfWork.prototype,
    replaces: {
      commit: [
        flush.flushAsOperation,
        'Every flush calls it. It calls `doCommit` at once, or queues that behind a running flush.',
      ],
      doCommit: [
        flushQueue.resumeOwnContext,
        "Queued calls run in order, in the first flush's async context.",
      ],
      persistToDatabase: [
        flush.checkFlush,
        'Runs in the transaction before the first write. Later additions go through the driver.',
      ],
      persist: [
        unitOfWork.admitIfNew,
        'A new entity passes this or one of the next two before its payload is read.',
      ],
      findNewEntities: [unitOfWork.admitIfNew, 'Gets the entities that a flush finds by cascading.'],
      computeChangeSet: [unitOfWork.admitIfNew, 'Gets the entities that `onFlush` adds.'],
      register: [
        unitOfWork.noteRegistered,
        'Replaces the snapshot under `refresh`. Follows a read with `loaded`, and an insert without.',
      ],
      remove: [
        unitOfWork.removeKeepingChildren,
        "Deletes the parent from its loaded children's nullable relations.",
      ],
      cascadeReference: [
        unitOfWork.cascadeWithoutDestroying,
        'All cascades in memory pass it, one relation at a time.',
      ],
      expandUniqueProps: [
        unitOfWork.addStoredUniqueValues,
        'Gives the hashes by which a delete is moved before the inserts.',
      ],
      unsetIdentity: [
        unitOfWork.detachOnlyIfGone,
        'Follows each delete, unlinks the entity everywhere, and drops its snapshot.',
      ],
    },
    calls: {
      cascade: 'Goes on from one entity.',
      shouldCascade: "Reads a relation's `cascade` and `orphanRemoval`.",
      getChangeSets: "With each one's `tptChangeSets` and `persisted`, the rows of the running flush.",
      getCollectionUpdates: 'The collections of the running flush.',
      getExtraUpdates: 'The changes that the flush has set aside for statements of their own.',
      getPersistStack: 'What the next flush will persist.',
      getRemoveStack: 'What the next flush will remove.',
      getById: 'With `true` last, takes values as the database holds them.',
      getByKey: 'The same for a `targetKey`.',
    },
  }),

  identityMap: on({
    object: 'IdentityMap',
    sample: () => core.IdentityMap.prototype,
    replaces: {
      store: [unitOfWork.storeOriginal, 'Every entity that is kept by its primary key enters through it.'],
    },
    calls: {
      values: 'Gives all entities.',
      getStore: 'Gives those of one hierarchy.',
      getByEntity: "Gives this map's object for the same row.",
    },
  }),

  factory: on({
    object: 'EntityFactory',
    sample: () => core.EntityFactory.prototype,
    replaces: {
      create: [
        factory.noteRead,
        "Makes or fills the entity of each row, nested and cached too. `newEntity` marks the caller's.",
      ],
      mergeData: [
        factory.guardMerge,
        'Gets `newEntity` when `em.create` meets a managed key. Runs with `__processing` set, and writes the snapshot last.',
      ],
    },
  }),

  hydrator: on({
    object: 'Hydrator',
    sample: (orm) => orm.config.getHydrator(orm.getMetadata()),
    replaces: {
      hydrate: [
        hydrator.keepPendingChanges,
        'Sets relations through their setters, which propagate, and makes collections.',
      ],
    },
  }),

  loader: on({
    object: 'EntityLoader',
    sample: () => core.EntityLoader.prototype,
    replaces: {
      populateMany: [
        loader.populateVisible,
        'Runs once for each hint, joined ones too. The many-to-many dataloader goes round it.',
      ],
      filterCollections: [
        loader.reloadStaleCollections,
        'Chooses the owners whose collection is to be loaded.',
      ],
      findChildren: [
        loader.keepHiddenTargets,
        'Sets a missing to-one to null through its setter, if `options.where` is empty.',
      ],
    },
  }),

  collection: on({
    object: 'Collection',
    sample: () => core.Collection.prototype,
    replaces: {
      load: [lazyRelations.loadVisible, 'May answer from memory. `loadItems` calls it.'],
      init: [lazyRelations.initKeepingChanges, 'Always queries.'],
      loadCount: [
        lazyRelations.countVisible,
        'Keeps its answer, unless it is given `where`. With `refresh` it queries again.',
      ],
      matching: [lazyRelations.matchVisible, 'Fills the collection only under `store`.'],
      addWithoutPropagation: [
        lazyRelations.addUnlessStale,
        "One way in which a row that was read enters its parent's collection.",
      ],
      add: [
        lazyRelations.takeLinkUnlessStale,
        'Gets a list from a load, and one entity from the other side. With an empty list, throws only on a read-only collection.',
      ],
      shouldPropagateToCollection: [lazyRelations.propagateUnlessStale, 'Decides on the other way.'],
    },
    calls: {
      getSnapshot: "Gives the collection's own array, or undefined after `set` on an unloaded one.",
      setDirty: 'Touches no other entity.',
      removeWithoutPropagation: 'Touches no other entity.',
      hydrate: 'With an empty list, empties the collection and its snapshot, and touches no other entity.',
    },
  }),

  reference: on({
    object: 'Reference',
    sample: () => core.Reference.prototype,
    replaces: {
      load: [
        lazyRelations.loadTargetIfVisible,
        'May answer from memory. `loadOrFail` and `loadProperty` call it.',
      ],
    },
    calls: { set: "Changes the target, and drops the target's own `__reference`." },
  }),

  eventManager: on({
    object: 'EventManager',
    sample: ({ em }) => em.getEventManager(),
    replaces: {
      dispatchEvent: [services.dispatchOutside, 'Calls `meta.hooks` and the subscribers, and nothing else.'],
    },
    calls: { getSubscribers: 'Gives them all.' },
  }),

  cacheAdapter: on<ResultCache>({
    object: 'CacheAdapter',
    sample: ({ config }) => config.getResultCacheAdapter(),
    replaces: {
      get: [
        services.readOwnVariant,
        "Only `tryCache` calls it. `clearCache` removes the caller's key as given.",
      ],
      set: [services.writeOwnVariant, 'Only `storeCache` calls it.'],
    },
  }),

  start: on<services.After>({
    object: 'MikroORM',
    sample: (orm) => orm,
    replaces: { createEntityManager: [services.thenCall, 'The last step of starting, after the discovery.'] },
  }),

  discovery: on<services.After>({
    object: 'MikroORM',
    sample: (orm) => orm,
    replaces: {
      discoverEntity: [
        services.thenCall,
        'Synchronous, and the only way that metadata changes after the start.',
      ],
    },
  }),

  config: on<services.After>({
    object: 'Configuration',
    replaces: {
      getExtension: [
        services.thenCall,
        'The only source of the migrator, the seeder and the schema generator.',
      ],
    },
  }),

  migration: on<services.Around>({
    object: 'Migrator',
    replaces: { runMigrations: [services.runInside, '`up` and `down` call it.'] },
  }),

  seeder: on<services.Around>({
    object: 'SeedManager',
    replaces: { seed: [services.runInside, 'Runs every seeder.'] },
  }),

  schema: on<services.Around>({
    object: 'SqlSchemaGenerator',
    replaces: { execute: [services.runInside, 'Sends all SQL that changes the schema.'] },
  }),

  // Until filters are attached.

  metadata: on<services.After<core.MetadataStorage>>({
    object: 'MetadataStorage',
    sample: (orm) => orm.getMetadata(),
    replaces: {
      decorate: [services.thenCall, 'Every discovery ends with it, and gives it an EntityManager.'],
    },
  }),

  earlyDriver: on<unattached.Refusal>({
    object: 'Driver',
    replaces: {
      createQueryBuilder: [unattached.guardEarlyBuilder, 'See `driver.createQueryBuilder`.'],
      nativeInsertMany: [unattached.refuseEarlyBatch, 'See `driver.nativeInsertMany`.'],
      nativeUpdateMany: [unattached.refuseEarlyBatch, 'See `driver.nativeUpdateMany`.'],
      renderPartialIndexWhere: [schemaSql.exemptIndex, 'See `driver.renderPartialIndexWhere`.'],
    },
  }),

  earlyBuilder: on<unattached.Refusal>({
    object: 'QueryBuilder',
    replaces: {
      clone: [unattached.guardEarlyClone, 'See `builder.clone`.'],
      getNativeQuery: [
        unattached.refuseEarlyQuery,
        'Afterwards, `state.aliases` has the root and each joined entity.',
      ],
    },
  }),
};
