import { MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  type Bypass,
  diagnose,
  type GlobalFilters,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { asRestrictedOwner, createDatabase, type TestDatabase } from '../support/database.js';
import { entities, ROWS } from './tracker.js';
import { summarise } from './use-doctor.js';

const definitions = [tenantFilter(), softDeleteFilter()];
let database: TestDatabase;
let admin: pg.Client;
let orm: MikroORM;
let filters: GlobalFilters;
let bypasses: Bypass[];

beforeEach(async () => {
  database = await createDatabase();
  const clientUrl = await asRestrictedOwner(database.clientUrl);
  orm = await MikroORM.init(withRowLevelSecurity({ clientUrl, entities }, definitions));
  bypasses = [];
  filters = attachGlobalFilters(orm, {
    filters: definitions,
    strict: true,
    onBypass: (bypass) => bypasses.push(bypass),
  });
  await orm.schema.create();
  admin = new pg.Client(database.clientUrl);
  await admin.connect();
  await admin.query(ROWS);
});

afterEach(async () => {
  await admin.end();
  await orm.close();
  await database.drop();
});

it('finds nothing where the policies hold, and reports its own bypass', async () => {
  expect(await diagnose(filters)).toEqual([]);
  expect(bypasses).toMatchObject([{ filter: 'tenant', reason: expect.stringContaining('diagnose()') }]);
});

it('gives the SQL for a table without policies, and for one that does not force them', async () => {
  const { rows } = await admin.query(`select policyname from pg_policies where tablename = 'task'`);
  for (const { policyname } of rows) await admin.query(`drop policy "${policyname}" on task`);
  await admin.query('alter table project_tags no force row level security');
  const findings = await diagnose(filters);

  expect(summarise(findings)).toEqual([
    'error project_tags ROW_LEVEL_SECURITY',
    'error task ROW_LEVEL_SECURITY',
  ]);
  for (const { fix } of findings) await admin.query(fix);
  expect(await diagnose(filters)).toEqual([]);
});

it("does not count the links that an application's own policy hides", async () => {
  await admin.query(`insert into project_tags values (1, 2), (2, 1);
    create policy first_only on project_tags as restrictive using (project_id = 1)`);
  const findings = (await diagnose(filters)).filter(({ code }) => code === 'CROSS_TENANT_LINK');
  expect(findings).toMatchObject([{ problem: expect.stringMatching(/^1 row/) }]);
});

it('counts links that the policies hide, also when a tenant calls it', async () => {
  await admin.query('insert into project_tags values (1, 2), (2, 1)');
  const expected = [{ code: 'CROSS_TENANT_LINK', problem: expect.stringMatching(/^2 rows/) }];

  expect(await diagnose(filters)).toMatchObject(expected);
  const findings = await filters.runAsTenant('acme', () => diagnose(filters));
  expect(findings).toMatchObject(expected);

  await filters.runAcrossTenants('mending', () => orm.em.execute(findings[0].fix));
  expect(await diagnose(filters)).toEqual([]);
});

it('reports a missing table once', async () => {
  await admin.query('drop table task');

  expect(summarise(await diagnose(filters))).toEqual(['error task MISSING_TABLE']);
});
