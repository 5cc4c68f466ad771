import type { Pool, PoolClient } from 'pg';

interface Cursor {
  read: (rows: number) => Promise<unknown>;
  close: () => Promise<unknown>;
}

/**
 * An application's own `driverOptions.onPoolCreated` that does the library's job of releasing dead connections.
 * The two have to get along.
 */
export function releaseDeadConnections(pool: Pool): void {
  const held = new WeakSet<PoolClient>();
  pool.on('acquire', (client) => held.add(client));
  pool.on('release', (_error, client) => held.delete(client));
  pool.on('connect', (client) => {
    let ended = false;
    client.once('end', () => {
      ended = true;
      if (!held.has(client)) return;
      client.release(true);
      // Its holder may still release it, and `pg` throws at a second release.
      client.release = () => undefined;
    });

    const whileConnected = (work: Promise<unknown>): Promise<unknown> =>
      new Promise((resolve, reject) => {
        const fail = (): void => reject(new Error('Connection terminated during a stream'));
        void work.then(resolve, reject).finally(() => client.off('end', fail));
        if (ended) fail();
        else client.once('end', fail);
      });

    const query = client.query.bind(client) as (...args: unknown[]) => unknown;
    client.query = ((...args: unknown[]) => {
      const [cursor] = args;
      if (isCursor(cursor)) {
        const [read, close] = [cursor.read.bind(cursor), cursor.close.bind(cursor)];
        cursor.read = (rows) => whileConnected(read(rows));
        cursor.close = () => whileConnected(close()).catch(() => undefined);
      }
      return query(...args);
    }) as PoolClient['query'];
  });
}

function isCursor(query: unknown): query is Cursor {
  return typeof query === 'object' && query !== null && 'submit' in query && 'close' in query;
}
