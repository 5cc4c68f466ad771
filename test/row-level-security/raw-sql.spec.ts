import { raw, RowLevelSecurityViolationException, sql } from '@mikro-orm/postgresql';
import { sql as kyselySql } from 'kysely';
import { Category } from '../isolation/model.js';
import { TENANTS, tenantsIn, usePolicies } from './use-policies.js';

const policies = usePolicies();
const { as, seen, inspect } = policies;

async function collect(rows: AsyncIterable<unknown>) {
  const all = [];
  for await (const row of rows) all.push(row);
  return all;
}

const nativePool = () => policies.orm.em.getConnection().getNativeClient();
const WITH_PARAMETER = 'select distinct tenant_id from task where points > $1 order by 1';

describe.each<[string, () => Promise<unknown>]>([
  ['em.execute', () => policies.orm.em.execute(TENANTS)],
  ['em.execute with parameters', () => policies.orm.em.execute(WITH_PARAMETER.replace('$1', '?'), [0])],
  [
    'SQL that names a tenant',
    () => policies.orm.em.execute(TENANTS.replace('order', "where tenant_id = 'globex' or true order")),
  ],
  ['SQL after a comment', () => policies.orm.em.execute(`/* begin */ -- commit\n${TENANTS};`)],
  ['the connection', () => policies.orm.em.getConnection().execute(TENANTS)],
  ['a stream', () => collect(policies.orm.em.getConnection().stream(TENANTS, [], undefined, undefined, 1))],
  ['a transaction', () => policies.orm.em.transactional((em) => em.execute(TENANTS))],
  [
    'a stream in a transaction',
    () =>
      policies.orm.em.transactional((em) =>
        collect(em.getConnection().stream(TENANTS, [], em.getTransactionContext())),
      ),
  ],
  [
    'a raw fragment',
    () =>
      policies.orm.em
        .qb(Category)
        .select(raw('unnest(array(select distinct tenant_id from task order by 1)) as tenant_id'))
        .where({ id: 'bug' })
        .execute('all', false),
  ],
  [
    "Kysely's sql tag, with a bound parameter",
    async () =>
      (
        await kyselySql`select distinct tenant_id from task where points > ${0} order by 1`.execute(
          policies.orm.em.getKysely(),
        )
      ).rows,
  ],
  ['the pg pool', async () => (await (await nativePool()).query(WITH_PARAMETER, [0])).rows],
  [
    'a named statement, whose plan PostgreSQL keeps',
    async () => {
      const run = async () =>
        (await nativePool()).query({ name: 'tenants', text: WITH_PARAMETER, values: [0] });
      for (let round = 0; round < 7; round++) await run();
      return (await run()).rows;
    },
  ],
])('%s', (_name, read) => {
  it("sees the current tenant's rows only", async () => {
    expect(tenantsIn(await as('acme', read))).toEqual(['acme']);
    expect(tenantsIn(await as('globex', read))).toEqual(['globex']);
  });

  it('sees none without a tenant', async () => {
    await as('acme', read);
    expect(await read()).toEqual([]);
  });

  it('sees all with the filter off', async () => {
    expect(tenantsIn(await policies.filters.runAcrossTenants('test', read))).toEqual(['acme', 'globex']);
    const disabled = () => policies.filters.run({ disable: ['tenant'] }, read);
    expect(tenantsIn(await as('acme', disabled))).toEqual(['acme', 'globex']);
  });
});

it('guards `through` entities and pivot tables', async () => {
  const ids = async (text: string) =>
    (await policies.orm.em.execute<{ id: string }[]>(`${text} order by 1`)).map(({ id }) => id);
  const links =
    "select task_id || ' ' || tag_id as id from task_tags where task_id in ('first', 'foreignAtHome')";
  expect(await as('acme', () => ids('select id from comment'))).toEqual(['deleted', 'own', 'toDeleted']);
  expect(await as('globex', () => ids('select id from comment'))).toEqual(['foreign']);
  expect(await as('acme', () => ids(links))).toEqual(['first blue', 'first deleted', 'first red']);
  expect(await as('globex', () => ids(links))).toEqual(['foreignAtHome foreign']);
  expect(await ids('select id from category')).toEqual(['bug', 'chore', 'idea']);
});

it('keeps the filter on under a blanket switch', async () => {
  const tenants = await as('acme', () => {
    policies.filters.disableAll();
    return seen();
  });
  expect(tenants).toEqual(['acme']);
});

it("turns the filter off for one query's SQL only", () =>
  as('acme', async () => {
    const where = { [sql`(select count(distinct tenant_id) from task)`]: 2 };
    expect(await policies.orm.em.count(Category, where, { filters: { tenant: false } })).toBe(3);
    expect(await policies.orm.em.count(Category, where)).toBe(0);
  }));

it.each(["x'; set local global_filters.tenant_mode = 'off", 'back\\slash', "quote\\'", '$1 ?', 'ünï 株'])(
  'takes the tenant id %s as text',
  async (tenant) => {
    await as(tenant, () =>
      policies.orm.em.execute(`insert into draft (id, tenant_id) values ('odd', ?)`, [tenant]),
    );
    const read = 'select tenant_id from draft';
    expect(tenantsIn(await as(tenant, () => policies.orm.em.execute(read)))).toEqual([tenant]);
    const bound = async () => (await (await nativePool()).query(`${read} where $1`, [true])).rows;
    expect(tenantsIn(await as(tenant, bound))).toEqual([tenant]);
  },
);

it("does not cut a tenant id down to the column's length", async () => {
  const longest = 'a'.repeat(255);
  await as(longest, () =>
    policies.orm.em.execute(`insert into draft (id, tenant_id) values ('long', ?)`, [longest]),
  );
  expect(await as(longest, () => policies.orm.em.execute('select id from draft'))).toEqual([{ id: 'long' }]);
  expect(await as(`${longest}b`, () => policies.orm.em.execute('select id from draft'))).toEqual([]);
});

describe('hand-written writes', () => {
  const run = (text: string) => as('acme', () => policies.orm.em.execute(text, [], 'run'));

  it('change own rows only', async () => {
    expect(await run(`update draft set name = 'changed'`)).toMatchObject({ affectedRows: 2 });
    expect(await inspect('select id from draft where name is null')).toEqual(['foreign']);
    await run('delete from draft');
    expect(await inspect('select id from draft')).toEqual(['foreign']);
  });

  it.each([
    `insert into draft (id, tenant_id) values ('new', 'globex')`,
    `update draft set tenant_id = 'globex'`,
    `insert into draft (id, tenant_id) values ('foreign', 'acme') on conflict (id) do update set name = 'taken'`,
    `insert into comment (id, task_id) values ('new', 'foreign')`,
    `insert into task_tags (task_id, tag_id) values ('toDeleted', 'foreign')`,
  ])('refuses %s', (text) => expect(run(text)).rejects.toBeInstanceOf(RowLevelSecurityViolationException));
});
