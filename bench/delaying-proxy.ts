import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';

export interface DelayingProxy {
  url: string;
  /** So far: how often a client has written to the server. */
  trips(): number;
  close(): void;
}

/** Stands between a client and the server on loopback, and holds each of the client's messages back for 1 ms. */
export async function delayingProxy(serverUrl: string): Promise<DelayingProxy> {
  const url = new URL(serverUrl);
  const { hostname: host, port } = url;
  let trips = 0;
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host, port: Number(port || 5432), noDelay: true });
    client.on('data', (chunk) => {
      trips++;
      setTimeout(() => server.write(chunk), 1);
    });
    server.pipe(client);
    client.on('close', () => setTimeout(() => server.destroy(), 2));
    client.on('error', () => server.destroy());
    server.on('error', () => client.destroy());
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  url.host = `127.0.0.1:${(proxy.address() as AddressInfo).port}`;
  return { url: url.href, trips: () => trips, close: () => proxy.close() };
}
