import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { diagnose, GlobalFilter, type TenantId, tenantFilter } from 'nestjs-mikro-orm-filters';
import { partsOf } from '../../libs/filters/src/global-filters.service.js';
import { requirePolicies } from '../../libs/filters/src/postgres/policy-faults.js';
import { ids } from '../isolation/results.js';
import { useModel } from '../models/use-model.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { DONE, Product, refused, SHARED_ROWS, useShop } from './shop.js';

const POLICY = expect.stringContaining('row-level security') as string;

describe('hand-written SQL behind policies that take lists', () => {
  const alsoReads = (id: TenantId) => Promise.resolve(id === 'acme' ? ['globex'] : []);
  const shop = useShop(tenantFilter({ sharedRows: SHARED_ROWS, alsoReads }), behindPolicies);
  const execute = (sql: string) => shop.orm.em.fork().execute<{ id: string }[]>(sql);
  const bootCheck = () => requirePolicies(partsOf(shop.filters));

  it.each([
    `select id from category where deleted_at is null`,
    'select id from note',
    'select id from template',
    'select id from image',
    'select category_1_id as id from category_related',
  ])('reads what the scope sees: %s', async (sql) => {
    const { filters } = shop;
    const read = async () => ids(await execute(sql));
    expect(await filters.runAsTenant('acme', read)).toEqual(['acme', 'globex', 'shared']);
    expect(await filters.runAsTenant('globex', read)).toEqual(['globex', 'shared']);
    expect(await filters.runAsTenants(['acme', 'initech'], read)).toEqual(['acme', 'initech', 'shared']);
    expect(await filters.runAsTenants([], read)).toEqual([]);
    expect(await read()).toEqual([]);
    expect(await filters.runAcrossTenants('test', read)).toHaveLength(4);
  });

  it.each([
    [`update category set name = 'new' where id = $id`, undefined],
    [`delete from category where id = $id || ' deleted'`, undefined],
    [`update note set name = 'new' where id = $id`, undefined],
    ['delete from image where id = $id', undefined],
    ['delete from category_related where category_1_id = $id', undefined],
    [`insert into category (id, tenant_id) values ('new', nullif($id, 'shared'))`, POLICY],
    [`update category set name = 'new', tenant_id = nullif($id, 'shared') where id = 'acme'`, POLICY],
    [
      `insert into category (id, tenant_id) values ($id, 'acme') on conflict (id) do update set name = 'new'`,
      POLICY,
    ],
    [`insert into note (id, category_id) values ('new', $id)`, POLICY],
    [`insert into category_related values ($id, $id || ' deleted')`, POLICY],
  ])('writes only what the scope owns: %s', async (sql, error) => {
    const on = (id: string) => () => execute(sql.replaceAll('$id', `'${id}'`));
    expect(await shop.outcomeOf(() => shop.asAcme(on('shared')))).toEqual(refused(error));
    expect(await shop.outcomeOf(() => shop.asAcme(on('globex')))).toEqual(refused(error));
    const inList = (id: string) =>
      shop.outcomeOf(() => shop.filters.runAsTenants(['acme', 'initech'], on(id)));
    expect(await inList('shared')).toEqual(refused(error));
    expect(await inList('acme')).toEqual(DONE);
  });

  it('links to a shared row, and not to one of alsoReads', async () => {
    const link = (id: string) =>
      shop.outcomeOf(() =>
        shop.asAcme(() =>
          execute(`insert into product_tags (product_id, category_id) values ('acme', '${id}')`),
        ),
      );
    expect(await link('globex')).toEqual(refused(POLICY));
    expect(await link('shared')).toEqual(DONE);
  });

  it('leaves nothing to migrate', async () => {
    expect(await shop.orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
  });

  it.each(['insert', 'update', 'delete'])(
    'stops the boot without the policy for %s, and says how to mend it',
    async (command) => {
      const name = `global_filters_tenant_${command}_only`;
      await bootCheck();
      await shop.inspect(`drop policy ${name} on category`);
      await expect(bootCheck()).rejects.toThrow(name);
      const { fix } = (await diagnose(shop.filters)).find(({ problem }) => problem.includes(name))!;
      await shop.inspect(`do $$ begin ${fix} end $$`);
      await bootCheck();
    },
  );
});

describe('policies that take one tenant', () => {
  const shop = useShop(tenantFilter(), behindPolicies);

  it('have no lists and no policies for writes', async () => {
    expect(await shop.inspect('select distinct policyname::text from pg_policies')).toEqual([
      'global_filters_base',
      'global_filters_tenant_only',
    ]);
    expect(await shop.inspect(`select qual from pg_policies where qual ~ '_reads|_writes'`)).toEqual([]);
  });

  it('refuse hand-written SQL in runAsTenants, with advice', async () => {
    const read = () => shop.orm.em.execute<{ id: string }[]>('select id from product');
    await expect(shop.filters.runAsTenants(['acme', 'globex'], read)).rejects.toThrow('severalTenants: true');
    expect(ids(await shop.asAcme(read))).toEqual(['acme']);
  });
});

describe('the plan for 1,000 tenants', () => {
  const shop = useShop(tenantFilter({ severalTenants: true }), behindPolicies);
  const list = Array.from({ length: 1000 }, (_, index) => `t${index}`);

  it('uses the tenant index, and does not walk the list for each row', async () => {
    await shop.inspect(
      `insert into product (id, tenant_id) select n, 't' || n / 2 from generate_series(1, 100000) n`,
    );
    await shop.inspect('create index by_tenant on product (tenant_id)');
    await shop.inspect('analyze product');
    await shop.filters.runAsTenants(list, async () => {
      const { em } = shop.orm;
      for (const sql of ['select * from product', em.qb(Product).getFormattedQuery()]) {
        const plan = JSON.stringify(await em.execute(`explain ${sql}`));
        expect(plan).toMatch(/Index Scan (on|using) by_tenant/);
        expect(plan).toContain('hashed SubPlan');
      }
    });
  });
});

const uuid = (digit: string) => `${digit.repeat(8)}-0000-0000-0000-000000000000`;

describe.each<[string, TenantId[]]>([
  ['text', ['a', 'b', 'c']],
  ['varchar(3)', ['abc', 'ab', 'a']],
  ['int', [1, '02', 3]],
  ['bigint', [1n, 2, '9007199254740993']],
  ['uuid', [uuid('A'), uuid('b'), uuid('c')]],
])('policies that take lists of %s ids', (columnType, [first, second, third]) => {
  @Entity()
  @GlobalFilter('tenant', { sharedRows: true })
  class Shelf {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: columnType === 'int' ? 'integer' : 'string', columnType, nullable: true })
    tenantId?: unknown;
    @ManyToMany(() => Shelf) neighbours = new Collection<Shelf>(this);
  }
  @Entity()
  @GlobalFilter('tenant', { through: 'shelf' })
  class Box {
    @PrimaryKey({ type: 'string' }) id!: string;
    @ManyToOne(() => Shelf) shelf!: Rel<Shelf>;
  }
  const model = useModel({
    entities: [Shelf, Box],
    filters: [tenantFilter({ alsoReads: () => [third] })],
    configure: behindPolicies,
    seed: `insert into shelf (id, tenant_id) values ('1', '${first}'), ('2', '${second}'), ('3', '${third}'), ('shared', null)`,
  });

  it('leave nothing to migrate, and pass the boot check', async () => {
    expect(await model.orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
    await requirePolicies(partsOf(model.filters));
  });

  it('hold for the ORM and for hand-written SQL', async () => {
    const { filters, orm } = model;
    const read = async () => [
      ids(await orm.em.findAll(Shelf)),
      ids(await orm.em.execute<Shelf[]>('select id from shelf')),
    ];
    expect(await filters.runAsTenants([first, second], read)).toEqual(Array(2).fill(['1', '2', 'shared']));
    expect(await filters.runAsTenant(first, read)).toEqual(Array(2).fill(['1', '3', 'shared']));
    await filters.runAsTenants([first, second], () =>
      orm.em.insert(Shelf, { id: 'new', tenantId: String(second) }),
    );
    await filters.runAsTenants([first, second], () => orm.em.execute('delete from shelf'));
    expect(await model.inspect('select id from shelf')).toEqual(['3', 'shared']);
  });
});
