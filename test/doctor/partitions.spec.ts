import { EntitySchema, MikroORM } from '@mikro-orm/postgresql';
import { Test } from '@nestjs/testing';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import {
  attachGlobalFilters,
  diagnose,
  type GlobalFilters,
  GlobalFiltersModule,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { asRestrictedOwner, createDatabase, OWNER_ROLE, type TestDatabase } from '../support/database.js';
import { summarise } from './use-doctor.js';

const Board = new EntitySchema<{ tenantId: string; id: number }>({
  name: 'Board',
  partitionBy: { type: 'hash', expression: ['tenantId'], partitions: 1 },
  properties: { tenantId: { type: 'text', primary: true }, id: { type: 'integer', primary: true } },
});
const SharedLog = new EntitySchema<{ id: number }>({
  name: 'SharedLog',
  partitionBy: { type: 'hash', expression: ['id'], partitions: 1 },
  properties: { id: { type: 'integer', primary: true, autoincrement: false } },
});
const options = { filters: [tenantFilter({ entities: [Board] })], onBypass: () => undefined };

let database: TestDatabase;
let admin: pg.Client;
let config: { clientUrl: string; entities: EntitySchema[] };
let orm: MikroORM;
let filters: GlobalFilters;

beforeEach(async () => {
  database = await createDatabase();
  config = { clientUrl: await asRestrictedOwner(database.clientUrl), entities: [Board, SharedLog] };
  orm = await MikroORM.init(withRowLevelSecurity(config, options.filters));
  filters = attachGlobalFilters(orm, options);
  await orm.schema.create();
  admin = new pg.Client(database.clientUrl);
  await admin.connect();
  await admin.query(`insert into board (tenant_id, id) values ('acme', 1), ('globex', 2)`);
});

afterEach(async () => {
  await admin.end();
  await orm.close();
  await database.drop();
});

const reported = async () => summarise(await diagnose(filters));
const acmeSees = async (table: string) => {
  const rows = await filters.runAsTenant('acme', () =>
    orm.em.execute<{ id: number }[]>(`select id from ${table} order by id`),
  );
  return rows.map(({ id }) => id);
};

it('gives the SQL that closes a partition, and leaves the parent and the schema diff as they were', async () => {
  expect(await acmeSees('board_0')).toEqual([1, 2]);
  const diff = await orm.schema.getUpdateSchemaSQL({ wrap: false });
  const findings = await diagnose(filters);
  expect(summarise(findings)).toEqual(['error board_0 ROW_LEVEL_SECURITY']);

  await orm.em.execute(findings[0].fix);
  expect(await reported()).toEqual([]);
  expect(await acmeSees('board_0')).toEqual([]);
  await filters.runAsTenant('acme', () => orm.em.insert(Board, { tenantId: 'acme', id: 3 }));
  expect(await acmeSees('board')).toEqual([1, 3]);
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe(diff);
});

it('finds partitions of partitions, in any schema', async () => {
  await orm.em.execute(`drop table board_0; create schema "Old Rows";
    create table wide partition of board for values with (modulus 1, remainder 0) partition by range (id);
    create table "Old Rows".narrow partition of wide default`);
  const findings = await diagnose(filters);
  expect(summarise(findings)).toEqual([
    'error Old Rows.narrow ROW_LEVEL_SECURITY',
    'error wide ROW_LEVEL_SECURITY',
  ]);

  for (const { fix } of findings) await admin.query(fix);
  expect(await reported()).toEqual([]);
});

it('reports a partition only while the role can read it past row-level security', async () => {
  await admin.query('alter table board_0 enable row level security');
  expect(await reported()).toHaveLength(1);

  await admin.query('alter table board_0 owner to current_user, disable row level security');
  expect(await reported()).toEqual([]);

  await admin.query(`grant select (id) on board_0 to ${OWNER_ROLE}`);
  expect(await reported()).toHaveLength(1);

  await admin.query('alter table board_0 enable row level security');
  expect(await reported()).toEqual([]);
  expect(await acmeSees('board_0')).toEqual([]);
});

it("judges neither a partition's own policies nor its indexes", async () => {
  await admin.query(`alter table board_0 enable row level security, force row level security;
    create policy everyone on board_0 using (true); create unique index on board_0 (id)`);
  expect([await reported(), await acmeSees('board_0')]).toEqual([[], [1, 2]]);
});

it('says nothing where row-level security is not asked for', async () => {
  await orm.close();
  orm = await MikroORM.init(config);
  filters = attachGlobalFilters(orm, options);
  expect(await reported()).toEqual([]);
});

it('does not stop the boot', async () => {
  const app = await Test.createTestingModule({
    imports: [
      MikroOrmModule.forRoot({
        ...withRowLevelSecurity(config, options.filters),
        driver: orm.config.get('driver'),
      }),
      GlobalFiltersModule.forRoot(options),
    ],
  }).compile();
  try {
    await expect(app.init()).resolves.toBe(app);
  } finally {
    await app.close();
  }
});
