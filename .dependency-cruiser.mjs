import manifest from './package.json' with { type: 'json' };

const core = '^libs/filters/src/';
const packages = (...names) => `(^|/)node_modules/(${names.join('|')})/`;
const peers = Object.keys(manifest.peerDependencies);
const requiredPeers = peers.filter((name) => !manifest.peerDependenciesMeta[name]?.optional);

/** The core's folders and top-level files. Each may import only from the lines above its own, types included. */
const ORDER = [
  ['definition/'],
  ['support/'],
  ['scope/'],
  ['model/'],
  ['predicate/'],
  ['last-check/'],
  ['writes/'],
  ['identity/'],
  ['tenancy/', 'soft-delete/'],
  ['moving/'],
  ['mikro-orm/(internal-types|parts|install)\\.ts'],
  ['mikro-orm/entities/'],
  ['mikro-orm/query-builder/'],
  ['mikro-orm/driver/'],
  ['mikro-orm/unit-of-work/', 'mikro-orm/entity-manager/'],
  ['mikro-orm/(?!internal-types|parts|install)[^/]+\\.ts'],
  ['kysely/', 'postgres/'],
  ['(?!index)[^/]+\\.ts'],
  ['nest/'],
  ['index\\.ts'],
];

const rules = [
  ...ORDER.flatMap((line, index) =>
    line.map((place) => ({
      name: `${place}-imports-only-what-is-above-it`,
      from: { path: core + place },
      to: { path: core, pathNot: [place, ...ORDER.slice(0, index).flat()].map((above) => core + above) },
    })),
  ),
  {
    name: 'every-folder-of-the-core-has-its-place',
    from: {},
    to: { path: core, pathNot: ORDER.flat().map((place) => core + place) },
  },
  {
    name: 'definition-and-scope-know-no-sql',
    from: { path: `${core}(definition|scope)/` },
    to: { path: packages('@mikro-orm/(sql|postgresql|nestjs)') },
  },
  {
    name: 'hooks-on-mikro-orm-come-from-the-table',
    from: {
      path: `${core}(definition|scope|model|predicate|writes|identity|tenancy|soft-delete|mikro-orm)/`,
    },
    to: { path: `${core}support/intercept` },
  },
  {
    name: 'definition-and-scope-take-only-types-from-nest',
    from: { path: `${core}(definition|scope)/` },
    to: { path: packages('@nestjs'), dependencyTypesNot: ['type-only'] },
  },
  {
    name: 'the-sql-side-knows-no-nest',
    from: { path: `${core}(model|predicate|writes|identity|mikro-orm|kysely)/` },
    to: { path: packages('@nestjs', '@mikro-orm/nestjs', 'nestjs-cls') },
  },
  {
    name: 'hooks-know-no-built-in-filter',
    from: { path: `${core}(mikro-orm|kysely)/` },
    to: { path: `${core}(tenancy|soft-delete)/` },
  },
  {
    // The main entry point exports the doctor too.
    name: 'core-and-doctor-import-only-required-peers',
    from: { path: `^libs/(filters|doctor)/` },
    to: { pathNot: ['^libs/(filters|doctor)/', packages(...requiredPeers)], dependencyTypesNot: ['core'] },
  },
  {
    name: 'core-does-not-use-the-doctor',
    from: { path: core, pathNot: `${core}index` },
    to: { path: '^libs/doctor/' },
  },
  {
    name: 'entry-points-import-only-the-core-and-peers',
    from: { path: '^libs/([^/]+)/', pathNot: core },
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
    // Entities that relate to each other have to import each other.
    to: { circular: true, via: { pathNot: '\\.entity\\.ts$' } },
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
