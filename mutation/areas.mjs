const sources = (...patterns) => patterns.map((pattern) => `libs/filters/src/${pattern}.ts`);
const specs = (...patterns) => patterns.map((pattern) => `test/${pattern}.spec.ts`);

/** The code to mutate, and its tests. The more mutants the early files kill, the less the later ones have to try. */
export const AREAS = {
  writes: {
    sources: sources(
      'writes/!(journal|flush-visibility)',
      'mikro-orm/{driver/{writes,batch-rows},query-builder/{builder-write,run-under-rules},entity-manager/row-writes}',
      'tenancy/{tenant-rule,row-check,link-checker,entity-stamps,ownership,check-afterwards,tenant-column}',
    ),
    specs: specs(
      'writes/*',
      'kysely/composite-through',
      'transparency/{builder-results,cached-writes}',
      'models/{abstract-subtypes,condition-values,mixed-tables,root-only-links,through-variants,virtual-expressions}',
      'scope/{bad-values,clones,late-binding,settings,tenant-columns,when-and-resolvers,without-tenant-filter}',
      'background/resume',
      'soft-delete/{columns,deleting,free-keys,loaded-cascades,loaded-parents,relations}',
      'history/{after-related-writes,after-writes,collections,hidden-targets,identity-map,other-ways-in,similar-scopes}',
      'resolvers/column-types',
      'isolation/named-tables',
      'row-level-security/isolation',
      'isolation/writes',
      'kysely/writes',
    ),
  },
  flush: {
    sources: sources(
      'writes/{journal,flush-visibility}',
      'mikro-orm/{unit-of-work/*,entities/removed,driver/replaced-collections}',
    ),
    specs: specs(
      'writes/{flush-checks,other-writers,queued-flushes,refused-upserts,subtype-columns,upsert-options}',
      'soft-delete/{free-keys,loaded-cascades,loaded-parents}',
      'history/{collections,hidden-targets}',
      'writes/{flushes,inheritance,replaced-collections}',
      'soft-delete/{deleting,orphans,relations,restore,taken-keys,transactions}',
      'history/{hidden-keys,identity-map,other-ways-in}',
    ),
  },
  scope: {
    sources: sources('scope/*'),
    specs: specs(
      'scope/*',
      'background/*',
      'owners/*',
      'nest/{cls,middleware,route-decorators,two-orms}',
      'resolvers/{guards,verify}',
      'transports/*',
    ),
  },
  predicate: {
    sources: sources(
      'predicate/{visibility,condition-sql,sql-text,subtypes}',
      'mikro-orm/query-builder/conditions',
    ),
    specs: specs(
      'models/*',
      'writes/{binary-keys,checked-values,flush-checks,inserts,other-writers,refusals}',
      'writes/{shared-supertypes,subtype-columns,target-keys,truncate,upsert-options}',
      'scope/{settings,tenant-columns,when-and-resolvers,without-tenant-filter}',
      'history/{after-related-writes,after-writes,similar-scopes}',
      'soft-delete/{free-keys,loaded-cascades,loaded-parents}',
      'background/resume',
      'kysely/composite-through',
      'transparency/builder-results',
      'scope/{bad-values,per-query}',
      'history/result-cache',
      'writes/inheritance',
      'isolation/{ctes,writes}',
    ),
  },
};
