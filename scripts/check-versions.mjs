// Usage: node scripts/check-versions.mjs [oldest | newest] [spec files, as in transports/*]
// Installs the packed library outside the checkout, with the oldest and with the newest versions in its peer ranges,
// and runs the isolation and transport tests against it on the oldest supported Node. BullMQ's need redis-server.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import manifest from '../package.json' with { type: 'json' };
import oldest from '../test/versions/oldest.json' with { type: 'json' };
import { startPostgres } from './postgres.mjs';

const NODE = `${manifest.engines.node.replace('>=', '')}.0`;
const SPECS = ['isolation/{isolation,writes}', 'transports/*', 'owners/*', 'dto/*', 'services/bullmq*'];
/** What those tests import, apart from the peers and the packages in oldest.json. */
const TEST_PACKAGES =
  `@fastify/multipart cache-manager dataloader expect graphql graphql-subscriptions graphql-ws jest-each
  kysely mercurius p-queue passport pg socket.io-client supertest ws`.split(/\s+/);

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
const [chosen, ...given] = process.argv.slice(2);
const workspace = mkdtempSync(join(tmpdir(), 'filters-versions-'));
process.once('exit', () => rmSync(workspace, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

run('npm', ['pack', '--loglevel=error', '--pack-destination', workspace]);
run('tsc', ['-p', 'test', '--noCheck', '--noEmit', 'false', '--outDir', join(workspace, 'compiled')]);
const postgres = await startPostgres();
for (const set of chosen ? [chosen] : Object.keys(SETS)) {
  console.log(`Checking the ${set} versions on Node ${NODE}`);
  const cwd = join(workspace, set);
  cpSync(join(workspace, 'compiled/test'), join(cwd, 'test'), { recursive: true });
  cpSync('test/versions/jest-globals.mjs', join(cwd, 'jest-globals.mjs'));
  const dependencies = {
    ...Object.fromEntries(Object.entries(SETS[set]).filter(([, version]) => version)),
    node: NODE,
    [manifest.name]: `file:../${manifest.name}-${manifest.version}.tgz`,
  };
  const allowScripts = { node: true, '@scarf/scarf': false };
  writeFileSync(
    join(cwd, 'package.json'),
    JSON.stringify({ private: true, type: 'module', dependencies, allowScripts }),
  );
  run('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error'], { cwd });

  // PGlite's driver is released for the oldest MikroORM only.
  const specs = given.length > 0 ? given : [...SPECS, ...(set === 'oldest' ? ['versions/pglite'] : [])];
  const flags = [
    '--import',
    './jest-globals.mjs',
    '--test',
    '--test-concurrency=2',
    '--test-force-exit',
    '--test-reporter=dot',
  ];
  // Not synchronous: this process reads the server's log, and the server stops when that pipe is full.
  const tests = spawn(
    join(cwd, 'node_modules/.bin/node'),
    [...flags, ...specs.map((path) => `test/${path}.spec.js`)],
    {
      cwd,
      env: { ...process.env, TEST_SERVER_URL: postgres.url },
      stdio: 'inherit',
    },
  );
  const [code] = await once(tests, 'exit');
  if (code !== 0) process.exitCode = 1;
}
await postgres.stop();
