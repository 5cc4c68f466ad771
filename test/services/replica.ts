import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findPostgresPrograms } from '../../scripts/postgres-programs.mjs';
import type { Configure } from '../isolation/fixture.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { createDatabase } from '../support/database.js';
import { freePort, HOST, useServers } from './servers.js';

const SETTINGS = [`listen_addresses=${HOST}`, 'unix_socket_directories=', 'fsync=off'];

/** Starts a primary and a streaming replica. A commit returns once the replica shows it. */
export function useReplica() {
  const servers = useServers();
  const password = randomBytes(16).toString('hex');
  const urlOf = (port: number) => `postgresql://postgres:${password}@${HOST}:${port}/postgres`;
  let primaryPort: number;
  let replicaPort: number;

  beforeAll(async () => {
    const bin = await findPostgresPrograms(servers.path());
    async function start(directory: string, ready: string, ...settings: string[]) {
      const port = await freePort();
      const flags = [...SETTINGS, `port=${port}`, ...settings].flatMap((setting) => ['-c', setting]);
      await servers.start([join(bin, 'postgres'), '-D', directory, ...flags], { ready, signal: 'QUIT' });
      return port;
    }

    writeFileSync(servers.path('password'), password);
    const login = ['-U', 'postgres', '--auth=scram-sha-256', '--pwfile=password'];
    servers.run(join(bin, 'initdb'), '-D', 'primary', '-E', 'UTF8', '--no-sync', ...login);
    // The PostgreSQL from npm has no pg_basebackup, and a copy of a stopped cluster is as good.
    servers.run('cp', '-Rp', 'primary', 'replica');
    writeFileSync(servers.path('replica', 'standby.signal'), '');

    primaryPort = await start(
      'primary',
      'ready to accept connections',
      'synchronous_standby_names=*',
      'synchronous_commit=remote_apply',
    );
    replicaPort = await start(
      'replica',
      'started streaming',
      `primary_conninfo=${urlOf(primaryPort)}`,
      'hot_standby_feedback=on',
      // A commit can wait for the replica's next report, by default for ten seconds.
      'wal_receiver_status_interval=1',
    );
  });

  const configure: Configure = async (config, filters) => {
    const primary = await behindPolicies(config, filters);
    const clientUrl = Object.assign(new URL(primary.clientUrl!), { port: replicaPort }).href;
    return { ...primary, replicas: [{ clientUrl }] };
  };
  configure.createDatabase = () => createDatabase(urlOf(primaryPort));

  return configure;
}
