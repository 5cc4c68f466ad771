const sources = (...patterns) => patterns.map((pattern) => `libs/filters/src/${pattern}.ts`);
const specs = (...patterns) => patterns.map((pattern) => `test/${pattern}.spec.ts`);

/** The code to mutate, and its tests. The more mutants the early files kill, the less the later ones have to try. */
export const AREAS = {
  writes: {
    sources: sources(
      'orm/write/!(unit-of-work)',
      'tenancy/{tenant-rule,row-check,link-checker,entity-stamps,ownership,check-afterwards,tenant-column}',
    ),
    specs: specs(
      'guards/*',
      'writes/*',
      'scope/*',
      'background/*',
      'boot/*',
      'models/*',
      'soft-delete/*',
      'history/*',
      'nest/{cls,module,route-decorators,tenant-resolution,two-applications,two-orms}',
      'resolvers/column-types',
      'row-level-security/{models,raw-sql}',
      '{isolation,kysely}/*',
    ),
  },
  flush: {
    sources: sources('orm/write/unit-of-work'),
    specs: specs(
      'guards/*',
      'writes/{flushes,inheritance,like-plain-orm}',
      'soft-delete/*',
      'history/{hidden-keys,pending-changes,identity-map,other-ways-in}',
    ),
  },
  scope: {
    sources: sources('scope/*'),
    specs: specs(
      'guards/scopes',
      'scope/*',
      'background/*',
      'nest/{cls,middleware,route-decorators,two-orms}',
      'resolvers/{guards,verify}',
    ),
  },
  predicate: {
    sources: sources('orm/predicate/*'),
    specs: specs(
      'guards/*',
      'models/*',
      'scope/*',
      'writes/{composite-keys,schemas,upserts}',
      'history/result-cache',
      'isolation/{ctes,isolation}',
    ),
  },
};
