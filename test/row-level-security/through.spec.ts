import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Test, type TestingModule } from '@nestjs/testing';
import {
  GlobalFilter,
  GlobalFilters,
  GlobalFiltersModule,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { asRestrictedOwner, createDatabase, type TestDatabase } from '../support/database.js';
import { analyse } from './buffers.js';

@Entity()
@GlobalFilter('tenant')
class Topic {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', index: true }) tenantId!: string;
  @Property({ type: 'text' }) body!: string;
}

@Entity()
@GlobalFilter('tenant', { through: 'topic' })
class Reply {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Topic, { index: true }) topic!: Topic;
  @ManyToMany(() => Topic) quotes = new Collection<Topic>(this);
}

const ROWS = `
  insert into topic select n, case n % 2 when 0 then 'acme' else 'globex' end, repeat('x', 500) from generate_series(1, 20000) n;
  insert into reply select n, n from generate_series(1, 20000) n;
  insert into reply_quotes values (1, 1), (2, 2), (2, 3);
  analyze`;

/** As existing migrations hold them. */
const RELEASED = `
  create policy "global_filters_base" on "topic" as permissive
    using (true);
  create policy "global_filters_tenant_only" on "topic" as restrictive
    using (("tenant_id" = nullif(current_setting('global_filters.tenant_id', true), '')::text or "tenant_id" >= case current_setting('global_filters.tenant_mode', true) when 'off' then ''::text when 'named' then ''::text else null end and case current_setting('global_filters.tenant_mode', true) when 'off' then "tenant_id" else null end is not null));
  create policy "global_filters_base" on "reply_quotes" as permissive
    using (true);
  create policy "global_filters_tenant_only" on "reply_quotes" as restrictive
    using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "reply" as "_gf0" where "_gf0"."id" = "reply_quotes"."reply_id") and exists (select 1 from "topic" as "_gf0" where "_gf0"."id" = "reply_quotes"."topic_id")));
  create policy "global_filters_base" on "reply" as permissive
    using (true);
  create policy "global_filters_tenant_only" on "reply" as restrictive
    using ((current_setting('global_filters.tenant_mode', true) = 'off' or exists (select 1 from "topic" as "_gf0" where "_gf0"."id" = "reply"."topic_id")));`;

let database: TestDatabase;
let admin: pg.Client;
let module: TestingModule;
let orm: MikroORM;

beforeEach(async () => {
  database = await createDatabase();
  admin = new pg.Client(database.clientUrl);
  await admin.connect();
  const filters = [tenantFilter()];
  const clientUrl = await asRestrictedOwner(database.clientUrl);
  const config = withRowLevelSecurity(
    { driver: PostgreSqlDriver, clientUrl, entities: [Topic, Reply] },
    filters,
  );
  module = await Test.createTestingModule({
    imports: [MikroOrmModule.forRoot(config), GlobalFiltersModule.forRoot({ filters, strict: true })],
  }).compile();
  orm = module.get(MikroORM);
  await orm.schema.create();
  await admin.query(ROWS);
});

afterEach(async () => {
  await admin.end();
  await orm.close();
  await database.drop();
});

const asAcme = <Result>(work: () => Promise<Result>) => module.get(GlobalFilters).runAsTenant('acme', work);
const page = () => asAcme(() => analyse(orm.em, orm.em.qb(Reply).orderBy({ id: 'desc' }).limit(20)));

async function pagesOfParent() {
  const { rows } = await admin.query(`select relpages from pg_class where relname = 'topic'`);
  return rows[0].relpages as number;
}

async function expectIsolation() {
  await asAcme(async () => {
    expect(await orm.em.execute('select id from reply where id <= 4 order by 1')).toEqual([
      { id: 2 },
      { id: 4 },
    ]);
    expect(await orm.em.execute('select topic_id from reply_quotes')).toEqual([{ topic_id: 2 }]);
    await expect(orm.em.execute('insert into reply values (0, 1)')).rejects.toThrow('row-level security');
  });
}

it("reads a page without reading its parent's table", async () => {
  await module.init();
  const { rows, buffers } = await page();

  expect(rows).toBe(20);
  expect(buffers).toBeLessThan((await pagesOfParent()) / 4);
});

it('boots and holds on the released policies, and gets the current ones from the schema diff', async () => {
  const { rows } = await admin.query('select policyname, tablename from pg_policies');
  for (const { policyname, tablename } of rows)
    await admin.query(`drop policy ${policyname} on ${tablename}`);
  await admin.query(RELEASED);

  await module.init();
  await expectIsolation();
  expect((await page()).buffers).toBeGreaterThan(await pagesOfParent());

  const diff = await orm.schema.getUpdateSchemaSQL({ wrap: false });
  expect(diff).toMatch(/on "reply" .* offset 0/);
  expect(diff).toMatch(/on "reply_quotes" .* offset 0/);
  await orm.schema.execute(diff);

  await expectIsolation();
  expect((await page()).buffers).toBeLessThan((await pagesOfParent()) / 4);
  expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
});
