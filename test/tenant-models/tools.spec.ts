import { diagnose, tenantFilter } from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';
import { ids } from '../isolation/results.js';
import { Category, POLICIES, Product, refusal, SHARED_ROWS, useShop } from './shop.js';

describe.each(POLICIES)('the tools %s', (_, configure) => {
  const alsoReads = (id: unknown) => Promise.resolve(id === 'acme' ? ['globex'] : []);
  const shop = useShop(tenantFilter({ sharedRows: SHARED_ROWS, alsoReads }), configure);
  const explained = () => shop.filters.explain(Category).filters.find(({ name }) => name === 'tenant');
  const products = async () => ids(await shop.orm.em.findAll(Product));

  it('explain a list', async () => {
    expect(await shop.filters.runAsTenants(['b', 'a'], explained)).toMatchObject({
      params: { tenantIds: ['a', 'b'] },
      sql: expect.stringMatching(/in \('a', 'b'\) or .* is null/) as string,
    });
    expect((await shop.filters.runAsTenants([], explained))?.sql).toBe('false');
  });

  it('explain an async alsoReads once a query has awaited it', () =>
    shop.asAcme(async () => {
      expect(explained()?.error).toContain('is async');
      await products();
      expect(explained()?.sql).toContain(`in ('acme', 'globex')`);
    }));

  it.each([[['globex', 'initech']], [['acme']], [[]]])('capture and resume the list %j', async (list) => {
    const json = JSON.stringify(await shop.filters.runAsTenants(list, () => shop.filters.capture()));
    expect(await shop.asAcme(() => shop.filters.resume(JSON.parse(json), products))).toEqual(list);
  });

  it('capture the tenant, and ask alsoReads again', async () => {
    const captured = await shop.filters.runAsTenant('acme', () => shop.filters.capture());
    expect(captured).toEqual({ version: 1, tenantId: 'acme', filters: {} });
    expect(await shop.filters.resume(captured, products)).toEqual(['acme', 'globex']);
  });

  it.each([
    { version: 1, tenantId: ['acme'], tenants: undefined, entities: undefined },
    { version: 1 },
    { tenantId: ['acme'] },
    { tenants: { tenant: [null] } },
    { tenants: { tenant: { ids: ['acme'] } } },
    { tenants: { softDelete: 'acme' } },
    { tenants: [] },
    { entities: { 'Product.product': { tenant: false } } },
  ])('refuse to resume a scope with %j', (change) => {
    const scope = { version: 2, tenantId: null, filters: {}, tenants: {}, entities: {}, ...change };
    return expect(shop.filters.resume(JSON.parse(JSON.stringify(scope)), products)).rejects.toMatchObject(
      refusal('INVALID_SCOPE'),
    );
  });

  it("diagnose a shared row that points at a tenant's, and nothing else about shared rows", async () => {
    const findings = async () =>
      (await diagnose(shop.filters))
        .filter(({ code }) => !code.includes('INDEX'))
        .map(({ table, code }) => `${table} ${code}`);
    await shop.inspect(`update product set category_id = 'shared'`);
    await shop.inspect(`update category set parent_id = 'shared'`);
    await shop.inspect(`insert into category_featured (category_id, product_id) values ('shared', 'acme')`);
    expect(await findings()).toEqual([]);
    await shop.inspect(`update category set parent_id = 'acme' where id = 'shared'`);
    expect(await findings()).toEqual(['category CROSS_TENANT_LINK']);
  });

  it('assert isolation, in which these reads are no leak', async () => {
    const { filters } = shop;
    expect(await assertTenantIsolation(filters)).toEqual({
      judged: ['Asset', 'Category', 'Image', 'Letter', 'Note', 'Product', 'Template'],
      unjudged: [],
    });
    await expect(filters.run({ disable: ['tenant'] }, () => assertTenantIsolation(filters))).rejects.toThrow(
      'can read, update, delete',
    );
  });
});
