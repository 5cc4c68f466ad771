import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Migration, Migrator } from '@mikro-orm/migrations';
import { type EntityManager, MikroORM } from '@mikro-orm/postgresql';
import { Seeder, SeedManager } from '@mikro-orm/seeder';
import {
  attachGlobalFilters,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { Draft, entities } from '../isolation/model.js';
import { SEED } from '../isolation/seed.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';
import { TENANTS, tenantsIn } from './use-policies.js';

const definitions = [tenantFilter(), softDeleteFilter()];

let database: Awaited<ReturnType<typeof createDatabase>>;
let path: string;
let orm: MikroORM;
let statements: string[];

class Pending extends Migration {
  override up() {
    statements.forEach((sql) => this.addSql(sql));
  }
}

beforeEach(async () => {
  database = await createDatabase();
  path = await mkdtemp(join(tmpdir(), 'migrations-'));
  const config = {
    clientUrl: await asRestrictedOwner(database.clientUrl),
    entities,
    extensions: [Migrator, SeedManager],
    migrations: { path, migrationsList: [Pending], snapshot: false, silent: true },
  };
  orm = await MikroORM.init(withRowLevelSecurity(config, definitions));
});

afterEach(async () => {
  await orm.close();
  await database.drop();
  await rm(path, { recursive: true });
});

const attach = () => attachGlobalFilters(orm, { filters: definitions, onBypass: () => undefined });

it('writes the policies into a migration, after which there is no other to write', async () => {
  const { code, diff } = await orm.migrator.create();
  expect(code).toContain('create policy "global_filters_tenant_only" on "task" as restrictive');
  statements = [...diff.up, SEED];
  await orm.migrator.up();
  expect((await orm.migrator.create()).diff.up).toEqual([]);
  expect(tenantsIn(await attach().runAsTenant('acme', () => orm.em.execute(TENANTS)))).toEqual(['acme']);
});

it("lets a migration change every tenant's rows, wherever it is started", async () => {
  await orm.schema.create();
  statements = [SEED, `update draft set name = 'migrated'`];
  const filters = attach();
  await filters.runAsTenant('acme', () => orm.migrator.up());
  expect(await filters.runAcrossTenants('test', () => orm.em.count(Draft, { name: 'migrated' }))).toBe(3);
  expect(await orm.em.execute(TENANTS)).toEqual([]);
});

it('lets a seeder write for every tenant, until it names one', async () => {
  await orm.schema.create();
  const seen: string[][] = [];
  class Everything extends Seeder {
    async run(em: EntityManager) {
      await em.execute(`insert into draft (id, tenant_id) values ('a', 'acme'), ('g', 'globex')`);
      const look = async () => seen.push(tenantsIn(await orm.em.execute(TENANTS.replace('task', 'draft'))));
      await look();
      await attach().runAsTenant('acme', look);
    }
  }
  await orm.seeder.seed(Everything);
  expect(seen).toEqual([['acme', 'globex'], ['acme']]);
});
