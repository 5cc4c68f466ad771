import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { globSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  diagnose,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { importProjects } from '../../docs/examples/bulk-import.js';
import { AuditLine, Project, Task } from '../../docs/examples/writes.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';
import { freePort, HOST, useServers } from './servers.js';

// The PostgreSQL from npm has no pg_dump, and Debian's refuses a server that is newer than itself.
const [initdb] = globSync('/usr/lib/postgresql/*/bin/initdb').sort().reverse();
if (!initdb) throw new Error("These tests need Debian's package `postgresql`.");
const bin = dirname(initdb);

const [BACKUP, RESTORE, RESTORE_ROWS, IMPORT] = Array.from(
  readFileSync('docs/backup-and-import.md', 'utf8').matchAll(/```sh\n([^]*?)```/g),
  ([, commands]) => commands,
);

const ROWS = `
  insert into project (tenant_id, name, deleted_at) values ('acme', 'a', null), ('globex', 'b', now());
  insert into task (project_id) values (1), (2);
  insert into audit_line (text) values ('shared');`;
const CONTENTS = `select (select json_agg(p order by id) from project p) as projects,
  (select json_agg(t order by id) from task t) as tasks, (select json_agg(a) from audit_line a) as lines`;

const servers = useServers();
const definitions = [tenantFilter(), softDeleteFilter()];
const orms: MikroORM[] = [];
let serverUrl: string;
let source: Awaited<ReturnType<typeof createApplication>>;

beforeAll(async () => {
  const [password, port] = [randomBytes(16).toString('hex'), await freePort()];
  writeFileSync(servers.path('password'), password);
  const login = ['-U', 'postgres', '--auth=scram-sha-256', '--pwfile=password'];
  servers.run(initdb, '-D', 'data', '-E', 'UTF8', '--no-sync', ...login);
  await servers.start([join(bin, 'postgres'), '-D', 'data', '-h', HOST, '-p', `${port}`, '-k', '', '-F'], {
    ready: 'ready to accept connections',
    signal: 'QUIT',
  });
  serverUrl = `postgresql://postgres:${password}@${HOST}:${port}/postgres`;
}, 60_000);

beforeEach(async () => {
  source = await createApplication();
  await source.orm.schema.create();
  await source.inspect(ROWS);
});

afterEach(() => Promise.all(orms.splice(0).map((orm) => orm.close())));

/** An empty database, and an ORM that connects as its owner. `inspect` is a superuser. */
async function createApplication() {
  const database = await createDatabase(serverUrl);
  const url = await asRestrictedOwner(database.clientUrl);
  const config = { clientUrl: url, entities: [Project, Task, AuditLine] };
  const orm = await MikroORM.init(withRowLevelSecurity(config, definitions));
  orms.push(orm);
  const filters = attachGlobalFilters(orm, { filters: definitions, strict: true, onBypass: () => undefined });
  async function inspect(sql: string) {
    const client = new pg.Client(database.clientUrl);
    await client.connect();
    return (await client.query(sql).finally(() => client.end())).rows;
  }
  return { url, orm, filters, inspect };
}

function shell(commands: string, env: Record<string, string> = {}) {
  return promisify(execFile)('sh', ['-ec', commands], {
    cwd: servers.path(),
    env: { PATH: `${bin}:${process.env.PATH}`, LC_ALL: 'C', DATABASE_URL: source.url, ...env },
  });
}

async function backUpAndRestore(backup: string) {
  const copy = await createApplication();
  await shell(backup + RESTORE, { EMPTY_DATABASE_URL: copy.url });
  return copy;
}

describe('backup and restore', () => {
  it('bring back every row, and policies that hold', async () => {
    const { orm, filters, inspect } = await backUpAndRestore(BACKUP);

    expect(await inspect(CONTENTS)).toEqual(await source.inspect(CONTENTS));
    expect(await diagnose(filters)).toEqual(await diagnose(source.filters));
    expect(await filters.runAsTenant('acme', () => orm.em.execute('select id from task'))).toEqual([
      { id: 1 },
    ]);
  });

  it('do not carry the leakproof mark of a built-in function', async () => {
    await source.inspect('alter function textlike leakproof');
    const { inspect } = await backUpAndRestore(BACKUP);

    expect(await inspect(`select proleakproof from pg_proc where proname = 'textlike'`)).toEqual([
      { proleakproof: false },
    ]);
  });

  it('fail without --enable-row-security', async () => {
    await expect(shell(BACKUP.replace('--enable-row-security', ''))).rejects.toThrow(
      'row-level security policy',
    );
  });

  it("succeed without the setting, and lose every tenant's rows", async () => {
    const { inspect } = await backUpAndRestore(BACKUP.replace(/^PGOPTIONS='.*?'/, ''));

    expect(await inspect(CONTENTS)).toEqual([
      { projects: null, tasks: null, lines: [{ id: 1, text: 'shared' }] },
    ]);
  });

  it('load rows into tables that have their policies, as inserts only', async () => {
    const { url, orm, inspect } = await createApplication();
    await orm.schema.create();
    const env = { MIGRATED_DATABASE_URL: url };

    await expect(shell(RESTORE_ROWS.replace('--rows-per-insert=1000', ''), env)).rejects.toThrow(
      'COPY FROM not supported',
    );
    await shell(RESTORE_ROWS, env);
    expect(await inspect(CONTENTS)).toEqual(await source.inspect(CONTENTS));
  });
});

describe('a bulk import', () => {
  const imported = () => source.inspect('select tenant_id, name from project where id > 2 order by name');
  const viaPool = (csv: string) => importProjects(source.orm, source.filters, 'acme', Readable.from([csv]));
  const viaPsql = (csv: string, commands = IMPORT) => {
    writeFileSync(servers.path('projects.csv'), csv);
    return shell(commands);
  };

  it.each([
    ['the pool', viaPool],
    ['psql', (csv: string) => viaPsql(csv)],
  ])('through %s stores all rows or none', async (_, load) => {
    await expect(load('x\na\n')).rejects.toThrow('duplicate key');
    await expect(load('x\ny,z\n')).rejects.toThrow('extra data');
    expect(await imported()).toEqual([]);

    await load('x\ny\n');
    expect(await imported()).toEqual([
      { tenant_id: 'acme', name: 'x' },
      { tenant_id: 'acme', name: 'y' },
    ]);
  });

  it("cannot store another tenant's rows", async () => {
    await expect(viaPsql('x\n', IMPORT.replace("'acme'", "'globex'"))).rejects.toThrow(
      'row-level security policy',
    );
  });
});
