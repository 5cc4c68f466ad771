import { onNewPool, onOpenPool } from '../mikro-orm/listeners.js';
import type { Parts } from '../mikro-orm/parts.js';
import { dropResultsOfChecks, pastPolicies } from './around-checks.js';
import { carrySavepoints } from './carry-savepoints.js';
import { type Client, ClientWatch, WATCH } from './dead-connections.js';

interface Pool {
  on(event: 'acquire', listener: (client: Client) => void): void;
  on(event: 'release', listener: (error: unknown, client: Client) => void): void;
}

const watchedPools = new WeakSet<Pool>();

/** Sets up each connection of the pools that MikroORM makes. */
export function watchPools(parts: Parts): void {
  const watch = (pool: unknown, isPrimary: boolean): void => {
    watchPool(pool as Pool);
    if (isPrimary) {
      parts.carriedChecks.toSql = (sql) =>
        parts.hasPolicies ? pastPolicies(parts.registry.isolating, sql) : sql;
    }
  };
  onNewPool(parts.orm, watch);
  onOpenPool(parts.orm, watch);
}

function watchPool(pool: Pool): void {
  if (watchedPools.has(pool)) {
    return;
  }
  watchedPools.add(pool);
  // Not on 'connect', which the clients of an ORM that connected first are past.
  pool.on('acquire', (client) => {
    (client[WATCH] ?? setUp(client)).held = true;
  });
  pool.on('release', (_error, client) => {
    const watch = client[WATCH];
    if (watch) {
      watch.held = false;
    }
  });
}

function setUp(client: Client): ClientWatch {
  carrySavepoints(client);
  dropResultsOfChecks(client);
  return new ClientWatch(client);
}
