import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';
import { Category } from '../isolation/model.js';
import { usePolicies } from './use-policies.js';

const policies = usePolicies();

it('lets assertTenantIsolation see the rows that it judges by', async () => {
  const { judged } = await assertTenantIsolation(policies.filters, { shared: [Category] });
  expect(judged).toEqual(expect.arrayContaining(['Comment', 'Project', 'Task']));
  await expect(assertTenantIsolation(policies.filters)).rejects.toThrow('Category: tenant "acme" can read');
});

it('follows a resumed scope, and forEachTenant', async () => {
  const captured = await policies.as('globex', () => Promise.resolve(policies.filters.capture()));
  expect(await policies.as('acme', () => policies.filters.resume(captured, policies.seen))).toEqual([
    'globex',
  ]);

  const seen: Record<string, string[]> = {};
  const look = async (tenant: string) => (seen[tenant] = await policies.seen());
  await policies.filters.forEachTenant(['acme', 'globex'], look, { concurrency: 2 });
  expect(seen).toEqual({ acme: ['acme'], globex: ['globex'] });
});
