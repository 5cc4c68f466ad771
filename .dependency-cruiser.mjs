import manifest from './package.json' with { type: 'json' };

const core = '^libs/filters/src/';
const packages = (...names) => `(^|/)node_modules/(${names.join('|')})/`;
const peers = Object.keys(manifest.peerDependencies);
const requiredPeers = peers.filter((name) => !manifest.peerDependenciesMeta[name]?.optional);

const rules = [
  {
    name: 'definition-and-scope-know-no-sql-or-http',
    from: { path: `${core}(definition|scope)/` },
    to: { path: [`${core}(orm|postgres|nest)/`, packages('@mikro-orm/(sql|postgresql|nestjs)')] },
  },
  {
    name: 'definition-and-scope-take-only-types-from-nest',
    from: { path: `${core}(definition|scope)/` },
    to: { path: packages('@nestjs'), dependencyTypesNot: ['type-only'] },
  },
  {
    name: 'orm-knows-no-nest-and-no-built-in-filter',
    from: { path: `${core}orm/` },
    to: {
      path: [
        `${core}(nest|tenancy|soft-delete|postgres)/`,
        packages('@nestjs', '@mikro-orm/nestjs', 'nestjs-cls'),
      ],
    },
  },
  {
    name: 'core-imports-only-required-peers',
    from: { path: core },
    to: {
      pathNot: [core, packages(...requiredPeers)],
      dependencyTypesNot: ['core'],
    },
  },
  {
    name: 'entry-points-import-only-the-core-and-peers',
    from: { path: '^libs/([^/]+)/' },
    to: { pathNot: ['^libs/$1/', core, packages(...peers)], dependencyTypesNot: ['core'] },
  },
  {
    name: 'programs-import-only-the-package-name',
    from: { path: '^(apps|bench|soak|migrations|docs)/' },
    to: { path: '^libs/', dependencyTypesNot: ['aliased-tsconfig-paths'] },
  },
  {
    name: 'no-cycles',
    from: {},
    // Entities that relate to each other have to import each other. A cycle through a type alone loads nothing.
    to: {
      circular: true,
      via: { pathNot: '\\.entity\\.ts$' },
      viaOnly: { dependencyTypesNot: ['type-only'] },
    },
  },
  { name: 'no-unresolved-imports', from: {}, to: { couldNotResolve: true } },
];

/** @type {import('dependency-cruiser').IConfiguration} */
export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: 'error' })),
  options: {
    doNotFollow: { path: 'node_modules' },
    tsConfig: { fileName: 'tsconfig.json' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'node', 'default'] },
  },
};
