import { Draft } from '../isolation/model.js';
import { usePolicies } from './use-policies.js';

const policies = usePolicies();

async function planOf(sql: string) {
  const rows = await policies.orm.em.execute<{ 'QUERY PLAN': string }[]>(`explain ${sql}`);
  return rows.map((row) => row['QUERY PLAN']).join('\n');
}

beforeEach(async () => {
  await policies.inspect(
    `insert into draft (id, tenant_id) select n, 'tenant' || n % 50 from generate_series(1, 20000) n`,
  );
  await policies.inspect('create index if not exists by_tenant on draft (tenant_id, id)');
  await policies.inspect('analyze draft');
});

it('uses the tenant index for SQL without a tenant condition', async () => {
  const plan = await policies.as('tenant7', () => planOf('select * from draft'));
  expect(plan).toContain('Index Scan on by_tenant');
  expect(plan).not.toContain('Seq Scan');
});

it("reads the ORM's page from the index, in order", async () => {
  const page = () => policies.orm.em.qb(Draft).orderBy({ id: 'desc' }).limit(5).getFormattedQuery();
  const plan = await policies.as('tenant7', () => planOf(page()));
  expect(plan).toContain('Index Scan Backward using by_tenant');
  expect(plan).not.toContain('Sort');
});
