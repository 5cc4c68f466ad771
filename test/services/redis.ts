import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';

const host = '127.0.0.1';

/** Gives the enclosing suite a Redis of its own, on a free loopback port. */
export function useRedis() {
  const connection = { host, port: 0 };
  let stop: (() => Promise<unknown>) | undefined;

  beforeAll(async () => {
    const probe = createServer().listen(0, host);
    await once(probe, 'listening');
    const { port } = probe.address() as AddressInfo;
    await once(probe.close(), 'close');

    const server = spawn('redis-server', ['--bind', host, '--port', `${port}`, '--save', ''], {
      cwd: tmpdir(),
    });
    await new Promise<void>((resolve, reject) => {
      let log = '';
      server.on('error', (cause) =>
        reject(new Error('These tests need redis-server on the PATH.', { cause })),
      );
      server.on('close', () => reject(new Error(`Redis did not start.\n${log}`)));
      server.stdout.on('data', (chunk) => {
        log += chunk;
        if (log.includes('Ready to accept connections')) resolve();
      });
    });
    connection.port = port;
    stop = () => (server.kill(), once(server, 'close'));
  });
  afterAll(() => stop?.());

  return connection;
}
