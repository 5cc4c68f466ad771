const sources = (...patterns) => patterns.map((pattern) => `libs/filters/src/${pattern}.ts`);
const specs = (...patterns) => patterns.map((pattern) => `test/${pattern}.spec.ts`);

/** The code to mutate, and its tests. The more mutants the early files kill, the less the later ones have to try. */
export const AREAS = {
  writes: {
    sources: sources(
      'orm/write/!(unit-of-work|flush|flush-queue|journal|removed|replaced-collections)',
      'tenancy/{tenant-rule,row-check,link-checker,entity-stamps,ownership,check-afterwards,tenant-column}',
    ),
    specs: specs(
      'guards/*',
      'writes/*',
      'models/mixed-tables',
      'scope/{bad-values,late-binding}',
      'soft-delete/{columns,deleting,relations}',
      'history/{identity-map,other-ways-in}',
      'resolvers/column-types',
      'internals/{entities,statements}',
      'row-level-security/isolation',
      'isolation/writes',
      'kysely/writes',
    ),
  },
  flush: {
    sources: sources('orm/write/{unit-of-work,flush,flush-queue,journal,removed,replaced-collections}'),
    specs: specs(
      'guards/{flushes,rare-writes}',
      'internals/{entities,queued-flushes}',
      'writes/{flushes,inheritance,replaced-collections}',
      'soft-delete/{deleting,orphans,relations,restore,taken-keys,transactions}',
      'history/{hidden-keys,identity-map,other-ways-in}',
    ),
  },
  scope: {
    sources: sources('scope/*'),
    specs: specs(
      'guards/scopes',
      'scope/*',
      'background/*',
      'owners/*',
      'nest/{cls,middleware,route-decorators,two-orms}',
      'resolvers/{guards,verify}',
      'transports/*',
    ),
  },
  predicate: {
    sources: sources('orm/predicate/*'),
    specs: specs(
      'guards/*',
      'models/*',
      'scope/{bad-values,per-query}',
      'history/result-cache',
      'writes/inheritance',
      'isolation/{ctes,writes}',
    ),
  },
};
