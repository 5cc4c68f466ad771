import { type Opt, PrimaryKeyProp, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  type GlobalFilters,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { asRestrictedOwner, createDatabase, type TestDatabase } from '../support/database.js';

const partitionBy = { type: 'hash', expression: ['tenantId'], partitions: 4 } as const;

@Entity({ partitionBy })
@GlobalFilter('tenant')
class Board {
  [PrimaryKeyProp]?: ['tenantId', 'id'];

  @PrimaryKey({ type: 'string' })
  tenantId!: Opt<string>;

  @PrimaryKey({ type: 'string' })
  id!: string;

  @Property({ type: 'string' })
  name!: string;
}

@Entity({ partitionBy })
@GlobalFilter('tenant')
class Card {
  [PrimaryKeyProp]?: ['tenantId', 'id'];

  @PrimaryKey({ type: 'string' })
  tenantId!: Opt<string>;

  @PrimaryKey({ type: 'string' })
  id!: string;

  @ManyToOne(() => Board, { joinColumns: ['tenant_id', 'board_id'] })
  board!: Rel<Board>;
}

const TENANTS = Array.from({ length: 12 }, (_, index) => `tenant${index}`);

let database: TestDatabase;
let orm: MikroORM;
let filters: GlobalFilters;

beforeAll(async () => {
  database = await createDatabase();
  const definitions = [tenantFilter()];
  const config = { clientUrl: await asRestrictedOwner(database.clientUrl), entities: [Board, Card] };
  orm = await MikroORM.init(withRowLevelSecurity(config, definitions));
  await orm.schema.create();
  filters = attachGlobalFilters(orm, { filters: definitions, onBypass: () => undefined });

  for (const tenant of TENANTS) {
    await filters.runAsTenant(tenant, async () => {
      await orm.em.insert(Board, { id: 'main', name: tenant });
      await orm.em.insert(Card, { id: 'first', board: [tenant, 'main'] });
    });
  }
});

afterAll(async () => {
  await orm.close();
  await database.drop();
});

async function column(sql: string) {
  const rows = await orm.em.execute<Record<string, string>[]>(sql);
  return rows.map((row) => Object.values(row)[0]);
}

async function partitionsInPlan(sql: string) {
  const plan = (await column(`explain ${sql}`)).join('\n');
  return [...new Set(plan.match(/(?<= on )(board|card)_\d\b/g))].sort();
}

const homeOf = async (table: string) => (await column(`select tableoid::regclass::text from ${table}`))[0];

it.each(['join', 'leftJoin'] as const)("plans one partition for each table of the ORM's %s", async (join) => {
  for (const tenant of TENANTS) {
    await filters.runAsTenant(tenant, async () => {
      const cards = orm.em.qb(Card, 'c');
      const joined = join === 'join' ? cards.join('c.board', 'b') : cards.leftJoin('c.board', 'b');
      const query = joined.select('b.name').getFormattedQuery();

      expect(await partitionsInPlan(query)).toEqual([await homeOf('board'), await homeOf('card')]);
      expect(await column(query)).toEqual([tenant]);
    });
  }
});

it('prunes for hand-written SQL only where it names the tenant', () =>
  filters.runAsTenant('tenant1', async () => {
    const query = 'select name from board';
    expect(await column(query)).toEqual(['tenant1']);
    expect(await partitionsInPlan(query)).toHaveLength(4);
    expect(await partitionsInPlan(`${query} where tenant_id = 'tenant1'`)).toEqual([await homeOf('board')]);
  }));

it("upserts the tenant's own row, of many with one id", async () => {
  const upsert = (name: string) =>
    filters.runAsTenant('tenant0', () => orm.em.upsert(Board, { tenantId: 'tenant0', id: 'main', name }));
  const renamed = () => column(`select tenant_id from board where name = 'renamed'`);

  await upsert('renamed');
  expect(await filters.runAcrossTenants('test', renamed)).toEqual(['tenant0']);
  await upsert('tenant0');
});

it('shows other tenants in a partition queried by name, until it has row-level security of its own', () =>
  filters.runAsTenant('tenant1', async () => {
    const partition = await filters.runAsTenant('tenant0', () => homeOf('board'));
    const byName = () => column(`select tenant_id from ${partition}`);
    expect(await byName()).toContain('tenant0');

    await orm.em.execute(`alter table ${partition} enable row level security, force row level security`);

    expect(await byName()).toEqual([]);
    await filters.runAsTenant('tenant0', async () => {
      await orm.em.insert(Board, { id: 'second', name: 'second' });
      expect(await column('select name from board order by id')).toEqual(['tenant0', 'second']);
      await orm.em.nativeDelete(Board, { id: 'second' });
    });
    expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
  }));
