type Kinds = Record<'tested' | 'delegating' | 'unfiltered' | 'other', string>;

/**
 * Every method of the classes through which an application reaches rows.
 * - `tested`: a test calls it under the filters.
 * - `delegating`: it reaches rows only by calling a tested one.
 * - `unfiltered`: hand-written SQL or its results, which only row-level security covers.
 * - `other`: it sets an option, works in memory, or is a step inside a tested one.
 */
export const ORM_METHODS: Record<string, Kinds> = {
  EntityManager: {
    tested: `assign clearCache clone count countBy create createQueryBuilder find findAll findAndCount
      findByCursor findOne findOneOrFail flush getKysely getReference getRepository insert
      insertMany lock merge nativeDelete nativeUpdate persist populate qb refresh remove stream
      transactional upsert upsertMany`,
    delegating: `begin commit rollback refreshOrFail repo tryFlush`,
    unfiltered: `callRoutine execute getConnection getDriver map refreshMaterializedView`,
    other: `addFilter applyDiscriminatorCondition applyFilters autoJoinRefsForFilters buildFields
      cacheKey canPopulate checkLockRequirements clear clearSessionContext createPopulateWhere
      forceSelectInForLimitedPopulate fork getAbortOptions getComparator getContext getDataLoader
      getEntityFactory getEntityLoader getEventManager getFilterParams getHydrator
      getJoinedFilters getLoggerContext getMetadata getPlatform getPopulateWhere getSessionContext
      getTransactionContext getTransactionSessionContext getUnitOfWork isInTransaction
      isTransactionDisabled lockAndPopulate mergeSessionContext prepareOptions preparePopulate
      processUnionWhere processWhere resetTransactionContext setFilterParams setFlushMode
      setLoggerContext setSessionContext setTransactionContext shouldRefresh storeCache tryCache
      validateIndexUsage validateSessionContextStaging validateWhereKeysForIndex
      withSessionContext`,
  },
  QueryBuilder: {
    tested: `andWhere applyFilters as cache clone count delete execute from getCount getFormattedQuery
      getQuery getResult getResultAndCount getResultList getSingleResult having ignore innerJoin
      innerJoinLateral insert insertFrom join joinAndSelect leftJoin leftJoinAndSelect
      leftJoinLateral merge onConflict orWhere orderBy returning select setLockMode stream toRaw
      truncate union unionAll update where with withRecursive withSchema withSubQuery`,
    delegating: `addSelect andHaving andOrderBy innerJoinAndSelect innerJoinLateralAndSelect
      leftJoinLateralAndSelect orHaving`,
    unfiltered: ``,
    other: `addCte addPolymorphicJoin addPropertyJoin addTPTParentFields addTPTParentJoins
      applyDiscriminatorCondition applyJoinedFilters applyTPTJoins applyTPTPolymorphicJoins
      branchesConflict buildUnionQuery canDistributeOrBranches collation comment
      condReferencesAlias createAlias createMainAlias createQueryBuilderHelper distinct distinctOn
      ensureFromClause ensureNotFinalized ensureTPTJoins finalize fromEntityName fromRawTable
      fromSubQuery fromVirtual getAliasForJoinPath getAliasMap getCloneableProps getConnection
      getFieldsForJoinedLoad getJoinForPath getJoinSubtree getLoggerContext getNativeQuery
      getNextAlias getOrBranchAliases getParams getPopulatePaths getQueryBase getSchema
      getSelectAliases groupBy hasFlag hasToManyJoins hintComment indexHint init joinReference
      limit mapResult mapResults mergeFilterOrCondition mergeOnConditions nestReferencedJoins
      normalizeJoinPath offset populate prepareFields preparePartitionLimit processNestedJoins
      processOrderBy processPopulateHint processPopulateWhere processReturningStatement
      propagatePopulateHint pruneJoinsForPagination resolveInsertFromColumns resolveNestedPath
      resolveVirtualField rewriteVirtualFieldOrderBy scheduleFilterCheck setAbortOptions setFlag
      setFlushMode setLoggerContext setPartitionLimit toQuery transferConditionsForOrderByJoins
      transferConditionsToJoin unsetFlag wrapModifySubQuery wrapPaginateSubQuery
      wrapPartitionLimitSubQuery`,
  },
  Collection: {
    tested: `add init load loadCount loadItems matching remove removeAll set`,
    delegating: ``,
    unfiltered: ``,
    other: `addWithoutPropagation cancelOrphanRemoval checkInitialized compare contains count
      createCondition createLoadCountCondition createManyToManyCondition exists filter find
      getEntityManager getIdentifiers getItems getSnapshot hydrate incrementCount indexBy isDirty
      isEmpty isInitialized isPartial map populated propagate propagateToInverseSide
      propagateToOwningSide reduce removeWithoutPropagation reorderItems setDirty
      setSerializationContext shouldPopulate shouldPropagateToCollection slice takeSnapshot
      toArray toJSON validateModification`,
  },
  Reference: {
    tested: `load loadOrFail loadProperty`,
    delegating: ``,
    unfiltered: ``,
    other: `getEntity getProperty isInitialized populated set toJSON unwrap`,
  },
};
