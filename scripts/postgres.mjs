import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, lchownSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findPostgresPrograms } from './postgres-programs.mjs';

const NOBODY = 65534;
const SETTINGS = [
  'listen_addresses=127.0.0.1',
  'unix_socket_directories=',
  'max_connections=200',
  // The data is thrown away at the end, so durability buys nothing.
  'fsync=off',
  'full_page_writes=off',
];

/**
 * Gives the server that DATABASE_URL names, or else starts a temporary one on a free loopback port.
 * @returns {Promise<{ url: string, stop(): Promise<void> }>}
 */
export async function startPostgres() {
  if (process.env.DATABASE_URL) {
    return { url: process.env.DATABASE_URL, stop: () => Promise.resolve() };
  }
  return startTemporaryPostgres();
}

/**
 * Starts a temporary server. `restart` ends it with the signal and starts it on the same port. With `durable`,
 * a commit is handed to the operating system before it is acknowledged, so it survives a crash of the server.
 * @returns {Promise<{ url: string, stop(): Promise<void>, restart(signal: NodeJS.Signals): Promise<void> }>}
 */
export async function startTemporaryPostgres({ durable = false } = {}) {
  const home = mkdtempSync(join(tmpdir(), 'filters-postgres-'));
  /** @type {import('node:child_process').ChildProcess | undefined} */
  let server;
  const discard = () => {
    server?.kill('SIGQUIT');
    // rmSync gives up quietly when the ending server removes one of its own files first.
    while (existsSync(home)) rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  };
  process.once('exit', discard);

  const password = randomBytes(16).toString('hex');
  const launch = await createCluster(home, password, [
    ...SETTINGS,
    `synchronous_commit=${durable ? 'on' : 'off'}`,
  ]);

  // Another process can take the port between the probe and the launch, hence the retries.
  for (let attempt = 1; ; attempt++) {
    const port = await findFreePort();
    let launched = (server = launch(port));
    let closed = once(launched, 'close');
    const failure = await startupFailure(launched.stderr);
    if (failure === undefined) {
      return {
        url: `postgresql://postgres:${password}@127.0.0.1:${port}/postgres`,
        async restart(signal) {
          launched.kill(signal);
          await closed;
          launched = server = launch(port);
          closed = once(launched, 'close');
          const log = await startupFailure(launched.stderr);
          if (log !== undefined) throw new Error(`The temporary PostgreSQL did not restart.\n${log}`);
        },
        async stop() {
          launched.kill('SIGQUIT');
          await closed;
          process.off('exit', discard);
          discard();
        },
      };
    }
    if (attempt === 3) {
      throw new Error(
        `The temporary PostgreSQL did not start. Set DATABASE_URL to use your own.\n${failure}`,
      );
    }
  }
}

/**
 * Initialises a data directory in `home` and returns the function that launches its server.
 * @param {string} home
 * @param {string} password
 * @param {string[]} serverSettings
 */
async function createCluster(home, password, serverSettings) {
  const bin = await findPostgresPrograms(home);
  // PostgreSQL refuses to run as root.
  const account = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  writeFileSync(join(home, 'password'), password);
  if ('uid' in account) {
    for (const path of ['.', ...readdirSync(home, { recursive: true, encoding: 'utf8' })]) {
      lchownSync(join(home, path), NOBODY, NOBODY);
    }
  }

  const options = { ...account, cwd: home, env: { ...process.env, LC_ALL: 'C' } };
  const cluster = ['-D', 'data', '-U', 'postgres', '-E', 'UTF8', '--no-sync'];
  const login = ['--auth=scram-sha-256', '--pwfile=password'];
  execFileSync(join(bin, 'initdb'), [...cluster, ...login], { ...options, stdio: 'pipe' });

  const settings = serverSettings.flatMap((setting) => ['-c', setting]);
  return (/** @type {number} */ port) =>
    spawn(join(bin, 'postgres'), ['-D', 'data', '-p', String(port), ...settings], {
      ...options,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
}

/**
 * Resolves to undefined once the server is ready, or to its log if it ends before that.
 * @param {import('node:stream').Readable} stderr
 * @returns {Promise<string | undefined>}
 */
function startupFailure(stderr) {
  return new Promise((resolve) => {
    let log = '';
    stderr.on('end', () => resolve(log));
    stderr.on('data', function watch(chunk) {
      log += String(chunk);
      if (log.includes('ready to accept connections')) {
        stderr.off('data', watch).resume();
        resolve(undefined);
      }
    });
  });
}

async function findFreePort() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (probe.address());
  await once(probe.close(), 'close');
  return port;
}
