// Checks the package as users get it: installs it outside the checkout, then compiles and runs the
// programs in test/package against it, and follows the tutorial with it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';
import { pathToFileURL } from 'node:url';
import manifest from '../package.json' with { type: 'json' };
import { createDatabase } from '../test/support/database.ts';
import { startPostgres } from './postgres.mjs';

/** These run before any optional peer is installed. */
const PROGRAMS = ['nest', 'standard-decorators'];
const OPTIONAL_PEERS = Object.keys(manifest.peerDependenciesMeta);
const ENTRY_POINTS = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => posix.join(manifest.name, path));
const APPLICATION_PACKAGES = [
  ...Object.keys(manifest.peerDependencies).filter((name) => !OPTIONAL_PEERS.includes(name)),
  '@mikro-orm/decorators',
  '@nestjs/platform-express',
  '@types/node',
  'typescript',
];
const JEST_PACKAGES = ['@nestjs/testing', '@types/jest', 'jest', 'ts-jest'];

const run = (command, args, options) => execFileSync(command, args, { stdio: 'inherit', ...options });

/**
 * @param {'module' | 'commonjs'} type
 * @param {string} source where npm gets the library from
 */
async function checkApplication(type, source) {
  console.log(`Checking a "${type}" application with ${source}`);
  const cwd = mkdtempSync(join(workspace, `${type}-`));
  const install = (/** @type {string[]} */ names) => {
    const dependencies = Object.fromEntries(names.map((name) => [name, manifest.devDependencies[name]]));
    dependencies[manifest.name] = source;
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, type, dependencies }));
    run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error'], { cwd });
  };
  cpSync('test/package', cwd, { recursive: true });
  install(APPLICATION_PACKAGES);
  for (const name of OPTIONAL_PEERS) {
    assert(!existsSync(join(cwd, 'node_modules', name)), `The optional peer ${name} was installed unasked.`);
  }

  const database = await createDatabase();
  try {
    const env = { ...process.env, DATABASE_URL: database.clientUrl };
    const runProgram = (/** @type {string} */ program) => {
      run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', program], { cwd });
      run(process.execPath, [`${program}/build/main.js`], { cwd, env });
    };
    PROGRAMS.forEach(runProgram);
    // Through the link that npm made, on the table that the `nest` program left.
    run(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'doctor'], { cwd });
    const doctor = ['doctor', '--config', 'doctor/build/mikro-orm.config.js', '--json'];
    const report = run(join(cwd, 'node_modules/.bin', manifest.name), doctor, { cwd, env, stdio: 'pipe' });
    assert.deepEqual(
      JSON.parse(report).map(({ code }) => code),
      ['MISSING_TENANT_INDEX'],
    );

    install([...APPLICATION_PACKAGES, ...OPTIONAL_PEERS, ...(type === 'commonjs' ? JEST_PACKAGES : [])]);
    const load = type === 'module' ? 'await import' : 'require';
    const script = ENTRY_POINTS.map((name) => `${load}('${name}');`).join('');
    run(process.execPath, [`--input-type=${type}`, '--eval', script], { cwd });
    runProgram('optional-peers');
    if (type === 'commonjs') {
      // As docs/testing.md says.
      run(
        process.execPath,
        ['--experimental-vm-modules', 'node_modules/jest/bin/jest.js', '-c', 'jest/jest.config.json'],
        { cwd },
      );
    }
  } finally {
    await database.drop();
  }
}

const workspace = mkdtempSync(join(tmpdir(), 'filters-package-'));
process.once('exit', () => rmSync(workspace, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

const tarball = join(workspace, `${manifest.name}-${manifest.version}.tgz`);
run('npm', ['pack', '--loglevel=error', '--pack-destination', workspace]);
run('publint', ['--strict', tarball]);
// There is no CommonJS build: require() loads the ESM one, as the "commonjs" application shows.
run('attw', ['--profile', 'esm-only', tarball]);
run(process.execPath, ['scripts/check-tutorial.mjs', tarball]);

const postgres = await startPostgres();
process.env.TEST_SERVER_URL = postgres.url;
await checkApplication('module', `file:${tarball}`);
await checkApplication('commonjs', `file:${tarball}`);
// This one sees the last commit, not the working tree.
await checkApplication('module', `git+${pathToFileURL('.git').href}`);
await postgres.stop();
