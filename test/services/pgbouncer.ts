import { writeFileSync } from 'node:fs';
import type { Configure } from '../isolation/fixture.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { OWNER_ROLE } from '../support/database.js';
import { freePort, HOST, useServers } from './servers.js';

/** Puts a PgBouncer in transaction mode, with two connections for each database, before the test server. */
export function usePgBouncer(): Configure {
  const servers = useServers();
  let port: number;

  beforeAll(async () => {
    const target = new URL(process.env.TEST_SERVER_URL!);
    port = await freePort();
    const settings = [
      '[databases]',
      `* = host=${target.hostname} port=${target.port || 5432}`,
      '[pgbouncer]',
      `listen_addr = ${HOST}`,
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = scram-sha-256',
      'auth_file = users.txt',
      'pool_mode = transaction',
      'default_pool_size = 2',
      // Consecutive statements then change server connection even when nobody else is waiting.
      'server_round_robin = 1',
    ];
    writeFileSync(servers.path('pgbouncer.ini'), `${settings.join('\n')}\n`);
    writeFileSync(servers.path('users.txt'), `"${OWNER_ROLE}" "${OWNER_ROLE}"\n`);
    await servers.start(['pgbouncer', 'pgbouncer.ini'], { ready: 'process up', signal: 'KILL' });
  });

  return async (config, filters) => {
    const direct = await behindPolicies(config, filters);
    return { ...direct, clientUrl: Object.assign(new URL(direct.clientUrl!), { hostname: HOST, port }).href };
  };
}
