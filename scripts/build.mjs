// Usage: node scripts/build.mjs [demo | bench | soak]
// Builds the library into dist/, and then the named program into build/. A program imports the
// library by its package name, so it runs the files that are published.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';

const LIBRARY = 'libs/tsconfig.lib.json';
/** @type {Record<string, string>} */
const PROGRAMS = {
  demo: 'apps/demo/tsconfig.app.json',
  bench: 'bench/tsconfig.build.json',
  soak: 'soak/tsconfig.build.json',
};

/**
 * @param {string} outDir
 * @param {string[]} args
 */
function compile(outDir, ...args) {
  rmSync(outDir, { recursive: true, force: true });
  const tsc = 'node_modules/typescript/bin/tsc';
  const { status } = spawnSync(process.execPath, [tsc, ...args], { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

const [program] = process.argv.slice(2);
if (program) {
  // Checking types is most of the wait, and `npm run typecheck` does it.
  compile('dist', '-p', LIBRARY, '--noCheck');
  compile(`build/${program}`, '-p', PROGRAMS[program], '--noCheck');
} else {
  compile('dist', '-p', LIBRARY);
}
