import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const HOST = '127.0.0.1';
const IS_ROOT = process.getuid?.() === 0;

const NOBODY = 65534;

/** Runs a program until its input closes, which also happens when the test process is killed. */
const UNTIL_INPUT_CLOSES = 'exec 3<&0; (read _ <&3; kill -s "$0" $$) >/dev/null 2>&1 & exec "$@"';

export async function freePort() {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/** Gives the enclosing suite a directory to run servers in. Under root, which they refuse, they run as `nobody`. */
export function useServers() {
  let home: string;
  const stops: (() => Promise<unknown>)[] = [];
  const options = () => ({
    cwd: home,
    env: { PATH: `${process.env.PATH}:/usr/sbin`, LC_ALL: 'C' },
    ...(IS_ROOT ? { uid: NOBODY, gid: NOBODY } : {}),
  });

  function handOver() {
    if (IS_ROOT) execFileSync('chown', ['-hR', `${NOBODY}:${NOBODY}`, home]);
  }

  beforeAll(() => {
    home = mkdtempSync(join(tmpdir(), 'filters-services-'));
  });
  afterAll(async () => {
    await Promise.all(stops.map((stop) => stop()));
    rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  });

  return {
    path: (...parts: string[]) => join(home, ...parts),

    run(program: string, ...args: string[]) {
      handOver();
      execFileSync(program, args, { ...options(), stdio: 'pipe' });
    },

    /** Resolves when the server logs `ready`. It gets `signal` at the end of the suite. */
    start(command: string[], { ready, signal }: { ready: string; signal: 'QUIT' | 'KILL' }) {
      handOver();
      const server = spawn('sh', ['-c', UNTIL_INPUT_CLOSES, signal, ...command], {
        ...options(),
        stdio: ['pipe', 'ignore', 'pipe'],
      });
      const closed = once(server, 'close');
      stops.push(() => (server.stdin.destroy(), closed));

      return new Promise<void>((resolve, reject) => {
        let log = '';
        closed.then(() => reject(new Error(`${command[0]} did not start.\n${log}`)), reject);
        server.stderr.on('data', function watch(chunk) {
          log += chunk;
          if (log.includes(ready)) {
            server.stderr.off('data', watch).resume();
            resolve();
          }
        });
      });
    },
  };
}
