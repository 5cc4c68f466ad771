import { AREAS } from './areas.mjs';

const { MUTATE_AREA: area, MUTATE_SPECS } = process.env;

export default {
  mutate: AREAS[area].sources,
  plugins: ['./mutation/plugins.mjs'],
  testRunner: 'groups',
  groups: { specs: MUTATE_SPECS?.split(' ') ?? AREAS[area].specs },
  ignorers: ['messages'],
  // Code that runs only as a module loads would need a new process for each mutant.
  ignoreStatic: true,
  buildCommand: 'tsc -p mutation',
  disableTypeChecks: false,
  concurrency: 1,
  dryRunTimeoutMinutes: 180,
  // The copy lies inside the project, so it finds node_modules by itself.
  tempDirName: 'build/mutation/copies',
  symlinkNodeModules: false,
  cleanTempDir: 'always',
  ignorePatterns: ['/build', '/dist'],
  reporters: ['survivors', 'html', 'json'],
  jsonReporter: { fileName: `build/mutation/${area}.json` },
  htmlReporter: { fileName: `build/mutation/${area}.html` },
};
