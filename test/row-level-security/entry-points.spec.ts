import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';
import { Category } from '../isolation/model.js';
import { useWall } from './use-wall.js';

const wall = useWall();

it('lets assertTenantIsolation see the rows that it judges by', async () => {
  const { judged } = await assertTenantIsolation(wall.filters, { shared: [Category] });
  expect(judged).toEqual(expect.arrayContaining(['Comment', 'Project', 'Task']));
  await expect(assertTenantIsolation(wall.filters)).rejects.toThrow('Category: tenant "acme" can read');
});

it('follows a resumed scope, and forEachTenant', async () => {
  const captured = await wall.as('globex', () => Promise.resolve(wall.filters.capture()));
  expect(await wall.as('acme', () => wall.filters.resume(captured, wall.seen))).toEqual(['globex']);

  const seen: Record<string, string[]> = {};
  const look = async (tenant: string) => (seen[tenant] = await wall.seen());
  await wall.filters.forEachTenant(['acme', 'globex'], look, { concurrency: 2 });
  expect(seen).toEqual({ acme: ['acme'], globex: ['globex'] });
});
