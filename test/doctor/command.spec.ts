import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import pg from 'pg';
import { createDatabase, type TestDatabase } from '../support/database.js';
import { useCommand } from './use-command.js';
import { summarise } from './use-doctor.js';

const run = useCommand();
let database: TestDatabase;
let client: pg.Client;

beforeAll(async () => {
  database = await createDatabase();
  client = new pg.Client(database.clientUrl);
  await client.connect();
  await client.query(`
    create table healthy (id int primary key, tenant_id text not null); create index on healthy (tenant_id);
    create table unindexed (id int primary key, tenant_id text not null);
    create table broken (id int primary key, tenant_id text);`);
});

afterAll(async () => {
  await client.end();
  await database.drop();
});

const IMPORTS = `
  import { defineEntity, p } from '@mikro-orm/core';
  import { tenantFilter } from 'nestjs-mikro-orm-filters';`;
const REQUIRES = `
  const { defineEntity, p } = require('@mikro-orm/core');
  const { tenantFilter } = require('nestjs-mikro-orm-filters');`;
const FILTERS = '[tenantFilter({ entities: () => true })]';
const CONFIG = `
  const on = (name, more) => ({
    clientUrl: process.env.TARGET,
    entities: [defineEntity({ name, properties: { id: p.integer().primary(), tenantId: p.text() } })],
    ...more,
  });`;

const esm = (config: string) =>
  `${IMPORTS} ${CONFIG} export const filters = ${FILTERS}; export default ${config};`;
const withConfig = (config: string) => ({ 'mikro-orm.config.js': esm(config) });
const HEALTHY = withConfig(`on('Healthy')`);

const doctor = (files: Record<string, string>, args: string[] = [], env: Record<string, string> = {}) =>
  run(['doctor', ...args], { files, env: { TARGET: database.clientUrl, ...env } });

const PASSES = { status: 0, stdout: 'No problems found.\n', stderr: '' };

describe('the report', () => {
  it('is a table, with status 1 for errors', async () => {
    const { status, stdout } = await doctor(withConfig(`on('Broken')`));

    expect(status).toBe(1);
    expect(stdout).toMatch(/^error +broken +NULLABLE_TENANT\n +problem tenant_id can be null/m);
    expect(stdout).toContain('create index on "broken" ("tenant_id");');
    expect(stdout).toContain('1 error, 1 warning.');
  });

  it('is JSON alone in spite of query logging, with status 0 for warnings', async () => {
    const { status, stdout } = await doctor(withConfig(`on('Unindexed', { debug: true })`), ['--json']);

    expect(status).toBe(0);
    expect(summarise(JSON.parse(stdout))).toEqual(['warning unindexed MISSING_TENANT_INDEX']);
  });

  it('ends the process although the config left a timer', async () => {
    expect(await doctor(withConfig(`(setInterval(() => {}, 1000), on('Healthy'))`))).toEqual(PASSES);
  });

  it('needs no right to write', async () => {
    const env = { PGOPTIONS: '-c default_transaction_read_only=on' };

    expect(await doctor(HEALTHY, [], env)).toEqual(PASSES);
  });

  it('names missing policies where the config asks for row-level security', async () => {
    const config = `import { withRowLevelSecurity } from 'nestjs-mikro-orm-filters';
      ${esm(`withRowLevelSecurity(on('Healthy'), filters)`)}`;
    const { status, stdout } = await doctor({ 'mikro-orm.config.js': config }, ['--json']);

    expect(status).toBe(1);
    expect(summarise(JSON.parse(stdout))).toContain('error healthy ROW_LEVEL_SECURITY');
  });

  it('lists each entity with its filters for --entities', async () => {
    const files = {
      'mikro-orm.config.js': `${IMPORTS}
        const id = p.integer().primary();
        const Healthy = defineEntity({ name: 'Healthy', properties: { id, tenantId: p.text() } });
        const Plan = defineEntity({ name: 'Plan', properties: { id, users: () => p.manyToMany(Healthy) } });
        export const filters = [tenantFilter({ entities: [Healthy] })];
        export default { clientUrl: process.env.TARGET, entities: [Plan, Healthy] };`,
    };

    expect((await doctor(files, ['--entities'])).stdout.split('\n').slice(0, 6)).toEqual([
      'ENTITY      TABLE       FILTERS',
      'Healthy     healthy     tenant (tenantId)',
      'Plan        plan        none',
      'plan_users  plan_users  tenant (through its ends)',
      '',
      expect.stringMatching(/^SEVERITY/),
    ]);
    expect(JSON.parse((await doctor(HEALTHY, ['--entities', '--json'])).stdout)).toEqual({
      entities: [{ entity: 'Healthy', table: 'healthy', filters: ['tenant (tenantId)'] }],
      findings: [],
    });
  });

  it('shows an accepted error with its reason, and does not fail for it', async () => {
    const accepted = [
      { code: 'NULLABLE_TENANT', table: 'broken', reason: 'being filled' },
      { code: 'NULLABLE_TENANT', table: 'gone', reason: 'legacy' },
    ];
    const files = { ...withConfig(`on('Broken')`), 'accepted.json': JSON.stringify(accepted) };
    const { status, stdout } = await doctor(files, ['--accept', 'accepted.json']);

    expect(status).toBe(0);
    expect(stdout).toMatch(/^accepted +broken +NULLABLE_TENANT\n.*\n +reason +being filled$/m);
    expect(stdout).toMatch(/^warning +gone +UNUSED_ACCEPTANCE$/m);
    expect(stdout).toContain('0 errors, 2 warnings, 1 accepted.');
  });

  it('gives way to --help', async () => {
    expect(await run(['--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('--filters path'),
    });
  });
});

describe('the config', () => {
  it.each([
    ['a promise', `Promise.resolve(on('Healthy'))`, []],
    ['a function', `async (name) => on(name)`, ['--context', 'Healthy']],
    ['an array', `[on('Broken'), on('Healthy', { contextName: 'eu' })]`, ['--context', 'eu']],
    ['a function in an array', `[on('Broken', { contextName: 'eu' }), () => on('Healthy')]`, []],
  ])('may be %s', async (_, config, args) => {
    expect(await doctor(withConfig(config), args)).toEqual(PASSES);
  });

  it('may be compiled CommonJS in dist, which wins over TypeScript that nothing can load', async () => {
    const files = {
      'package.json': '{}',
      'src/mikro-orm.config.ts': '@Entity() class Task {}',
      'dist/mikro-orm.config.js': `${REQUIRES} ${CONFIG}
        Object.defineProperty(exports, '__esModule', { value: true });
        exports.filters = ${FILTERS}; exports.default = on('Healthy');`,
    };

    expect(await doctor(files)).toEqual(PASSES);
  });

  it('may be TypeScript that Node can strip', async () => {
    expect(await doctor({ 'src/mikro-orm.config.ts': esm(`on('Healthy' as string)`) })).toEqual(PASSES);
  });

  it('is found through package.json, the environment and --config, in rising order', async () => {
    const files = {
      ...withConfig(`on('Missing')`),
      'package.json': JSON.stringify({ type: 'module', 'mikro-orm': { configPaths: ['a.js'] } }),
      'a.js': esm(`on('Unindexed')`),
      'b.js': esm(`on('Broken')`),
      'c.js': esm(`on('Healthy')`),
    };
    const env = { MIKRO_ORM_CLI_CONFIG: 'b.js' };

    expect((await doctor(files)).stdout).toContain('unindexed');
    expect((await doctor(files, [], env)).stdout).toContain('broken');
    expect(await doctor(files, ['--config', 'c.js'], env)).toEqual(PASSES);
  });

  it('may leave the filters to another module', async () => {
    const files = {
      'mikro-orm.config.js': `${IMPORTS} ${CONFIG} export default on('Broken');`,
      'filters.js': `${IMPORTS} export const filters = ${FILTERS};`,
    };

    expect((await doctor(files, ['--filters', 'filters.js'])).status).toBe(1);
    expect(await doctor(files)).toMatchObject({ status: 2, stderr: expect.stringContaining('--filters') });
  });
});

describe('status 2', () => {
  const fails = (cause: string | RegExp) => ({ status: 2, stdout: '', stderr: expect.stringMatching(cause) });

  it.each([
    [[], 'Name a command'],
    [['nurse'], "Unknown command 'nurse'"],
    [['doctor', '--fix'], "Unknown option '--fix'"],
    [['doctor', '--config'], '--config.* missing'],
    [['doctor', '--config='], "'--config' is empty"],
    [['doctor', '--config', 'nowhere.js'], 'no MikroORM config at nowhere.js'],
    [['doctor', '--accept', 'nowhere.json'], 'Cannot use nowhere.json'],
    [['doctor', '--accept', 'package.json'], 'must be an array'],
    [['doctor'], 'Found no MikroORM config at .*mikro-orm.config.js'],
  ])('follows the arguments %j', async (args, cause) => {
    expect(await run(args)).toEqual(fails(cause));
  });

  it('follows an unknown context', async () => {
    expect(await doctor(HEALTHY, ['--context', 'eu'])).toEqual(fails("no config for the context 'eu'"));
  });

  it('follows TypeScript that needs a loader', async () => {
    expect(await doctor({ 'mikro-orm.config.ts': '@Entity() class Task {}' })).toEqual(
      fails(/Cannot load .*mikro-orm.config.ts.*\nNo TypeScript loader is installed/),
    );
  });

  it('follows a database that does not exist, which stays so', async () => {
    const url = new URL(database.clientUrl);
    url.pathname += '_absent';
    const env = { TARGET: url.href, MIKRO_ORM_ENSURE_DATABASE: 'true' };

    expect(await doctor(HEALTHY, [], env)).toEqual(fails('Cannot connect .*_absent" does not exist'));
    const { rows } = await client.query('select from pg_database where datname = $1', [
      url.pathname.slice(1),
    ]);
    expect(rows).toEqual([]);
  });

  it('follows a server that hangs up, without the password', async () => {
    const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const TARGET = `postgresql://app:s3cret@127.0.0.1:${(server.address() as AddressInfo).port}/app`;
    const outcome = await doctor(HEALTHY, [], { TARGET }).finally(() => server.close());

    expect(outcome).toEqual(fails(/Cannot connect to the database: \w/));
    expect(outcome.stderr).not.toContain('s3cret');
  });

  it('masks passwords that an error quotes', async () => {
    const files = {
      'mikro-orm.config.js': 'throw new Error(`${process.env.TARGET} or ${process.env.PGPASSWORD}`)',
    };
    const env = { TARGET: 'postgresql://app:s3@cret@database.invalid/app', PGPASSWORD: 'other(s3cret' };

    expect((await doctor(files, [], env)).stderr).toBe(
      'Cannot load ./mikro-orm.config.js: postgresql://app:***@database.invalid/app or ***\n',
    );
  });
});
