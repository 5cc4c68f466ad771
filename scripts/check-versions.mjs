// Usage: node scripts/check-versions.mjs [oldest | newest] [Jest's arguments]
// Installs the packed library outside the checkout, with the oldest and with the newest versions in its peer ranges,
// and runs the isolation and transport tests against it on the oldest supported Node. BullMQ's need redis-server.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import jestConfig from '../jest.config.mjs';
import manifest from '../package.json' with { type: 'json' };
import oldest from '../test/versions/oldest.json' with { type: 'json' };
import { startPostgres } from './postgres.mjs';

const NODE = `${manifest.engines.node.replace('>=', '')}.0`;
const SPECS = [
  'isolation/(isolation|writes)',
  'transports/',
  'owners/',
  'dto/',
  'services/bullmq',
  'versions/',
];
/** What those tests import, apart from the peers and the packages in oldest.json. */
const TEST_PACKAGES =
  `@fastify/multipart cache-manager dataloader graphql graphql-subscriptions graphql-ws jest kysely mercurius
  p-queue passport pg socket.io-client supertest ts-jest typescript ws`.split(/\s+/);

const names = [...Object.keys(manifest.peerDependencies), ...Object.keys(oldest), ...TEST_PACKAGES];
const newest = Object.fromEntries(names.map((name) => [name, manifest.devDependencies[name]]));
const SETS = { oldest: { ...newest, ...oldest }, newest };

for (const [name, range] of Object.entries(manifest.peerDependencies)) {
  const lowest = /\d[\d.]*/.exec(range)?.[0];
  assert(
    !(name in oldest) || oldest[name] === lowest,
    `oldest.json must have ${name} ${lowest}, where its range starts.`,
  );
}

const run = (command, args, options) => execFileSync(command, args, { stdio: 'inherit', ...options });
const [chosen, ...jestArguments] = process.argv.slice(2);
const workspace = mkdtempSync(join(tmpdir(), 'filters-versions-'));
process.once('exit', () => rmSync(workspace, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

run('npm', ['pack', '--loglevel=error', '--pack-destination', workspace]);
const postgres = await startPostgres();
for (const set of chosen ? [chosen] : Object.keys(SETS)) {
  console.log(`Checking the ${set} versions on Node ${NODE}`);
  const cwd = join(workspace, set);
  cpSync('test', join(cwd, 'test'), { recursive: true });
  cpSync('tsconfig.json', join(cwd, 'tsconfig.json'));
  const dependencies = {
    ...Object.fromEntries(Object.entries(SETS[set]).filter(([, version]) => version)),
    node: NODE,
    [manifest.name]: `file:../${manifest.name}-${manifest.version}.tgz`,
  };
  const jest = {
    ...jestConfig,
    globalSetup: undefined,
    globalTeardown: undefined,
    // PGlite's driver is released for the oldest MikroORM only.
    testPathIgnorePatterns: '@mikro-orm/pglite' in dependencies ? [] : ['pglite'],
    moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  };
  const allowScripts = { node: true, '@scarf/scarf': false };
  writeFileSync(
    join(cwd, 'package.json'),
    JSON.stringify({ private: true, type: 'module', dependencies, allowScripts, jest }),
  );
  run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error'], { cwd });

  const flags = ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning'];
  const specs = jestArguments.length > 0 ? jestArguments : SPECS.map((path) => `/test/${path}`);
  run(join(cwd, 'node_modules/.bin/node'), [...flags, 'node_modules/jest/bin/jest.js', ...specs], {
    cwd,
    env: { ...process.env, TEST_SERVER_URL: postgres.url },
  });
}
await postgres.stop();
