import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, type Options, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Test } from '@nestjs/testing';
import { PostgresDialect } from 'kysely';
import {
  GlobalFilters,
  GlobalFiltersModule,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { entities } from '../isolation/model.js';
import { SEED } from '../isolation/seed.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';
import { TENANTS, tenantsIn } from './use-policies.js';

const filters = [tenantFilter(), softDeleteFilter()];
const ROLE = 'filters_test_boot';

let database: Awaited<ReturnType<typeof createDatabase>>;
let admin: pg.Client;
let clientUrl: string;

/** Boots an application, and gives what its hand-written SQL sees as `acme`. */
async function boot(config: Options = {}) {
  const ormConfig = withRowLevelSecurity(
    { driver: PostgreSqlDriver, clientUrl, entities, ...config },
    filters,
  );
  const module = await Test.createTestingModule({
    imports: [MikroOrmModule.forRoot(ormConfig), GlobalFiltersModule.forRoot({ filters })],
  }).compile();
  const orm = module.get(MikroORM);
  try {
    await module.init();
    return tenantsIn(await module.get(GlobalFilters).runAsTenant('acme', () => orm.em.execute(TENANTS)));
  } finally {
    await orm.close();
  }
}

async function createSchema(config: Options) {
  const orm = await MikroORM.init(config);
  await orm.schema.create();
  await orm.close();
  await admin.query(SEED);
}

const refusal = (config?: Options) => boot(config).then(String, (error: Error) => error.message);
const fixesIn = (message: string) =>
  message
    .split('\n')
    .filter((line) => line.startsWith('  '))
    .join('\n');

beforeEach(async () => {
  database = await createDatabase();
  clientUrl = await asRestrictedOwner(database.clientUrl, ROLE);
  admin = new pg.Client(database.clientUrl);
  await admin.connect();
});

afterEach(async () => {
  await admin.query(`alter role ${ROLE} nobypassrls`);
  await admin.end();
  await database.drop();
});

it('fails on an empty database, and names the command', async () => {
  expect(await refusal()).toMatch(
    /task: The table is not in the database.\n {2}npx mikro-orm migration:create/,
  );
});

it('fails on a schema without policies, with the SQL that mends it', async () => {
  await createSchema({ clientUrl, entities });
  const message = await refusal();
  expect(message).toContain('- task_tags: Its policies are missing');
  expect(message).toContain('migration:create');
  await admin.query(fixesIn(message));
  expect(await boot()).toEqual(['acme']);
});

describe('on a schema with policies', () => {
  beforeEach(() => createSchema(withRowLevelSecurity({ clientUrl, entities }, filters)));

  it('needs no further option', async () => {
    expect(await boot()).toEqual(['acme']);
  });

  it('fails for a superuser, also on a replica', async () => {
    const superuser = { clientUrl: database.clientUrl };
    expect(await refusal(superuser)).toMatch(/It is a superuser.*\n {2}create role/);
    expect(await refusal({ replicas: [superuser] })).toContain('It is a superuser');
  });

  it.each([
    [`alter role ${ROLE} bypassrls`, 'It has BYPASSRLS'],
    ['alter table task disable row level security', 'task: Row-level security is not enabled'],
    ['alter table task no force row level security', 'task: Row-level security is not enabled and forced'],
    ['drop policy global_filters_tenant_only on comment', 'comment: Its policies are missing'],
    [
      'alter policy global_filters_tenant_only on task using (true)',
      'task: Its policies are missing or out of date',
    ],
    ['alter policy global_filters_tenant_only on task with check (true)', 'task: Its policies'],
    ['alter policy global_filters_tenant_only on task to pg_monitor', 'task: Its policies'],
  ])('fails after `%s`, with the SQL that mends it', async (damage, problem) => {
    await admin.query(damage);
    const message = await refusal();
    expect(message).toContain(problem);
    await admin.query(fixesIn(message));
    expect(await boot()).toEqual(['acme']);
  });

  it('fails where the application brings its own dialect', async () => {
    const driverOptions = new PostgresDialect({ pool: new pg.Pool({ connectionString: clientUrl }) });
    expect(await refusal({ driverOptions })).toContain('The tenant does not reach the database');
  });
});
