import { defineEntity, p } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, defineFilter, type FilterDefinition } from 'nestjs-mikro-orm-filters';
import { useReports } from './reports.js';

const { app } = useReports();

describe('an application without tenantFilter()', () => {
  /** Gives a second ORM on the same table, with this one filter. */
  async function withFilter(
    define: (entities: never) => FilterDefinition,
    work: (other: { filters: typeof app.filters; count: () => Promise<number> }) => Promise<void>,
  ) {
    const Row = defineEntity({
      name: 'Row',
      tableName: 'report',
      properties: { id: p.integer().primary(), tenantId: p.string() },
    });
    const orm = await MikroORM.init({ clientUrl: app.orm.config.get('clientUrl'), entities: [Row] });
    try {
      const filters = attachGlobalFilters(orm, { filters: [define([Row] as never)] });
      await work({ filters, count: () => orm.em.fork().count(Row) });
    } finally {
      await orm.close();
    }
  }

  const ordinary = (entities: never) =>
    defineFilter({
      name: 'ofOrg',
      entities,
      enabled: false,
      params: { tenantId: undefined },
      where: ({ tenantId }) => (tenantId ? { tenantId } : {}),
    });

  it("refuses to resume a tenant's scope, which it could not keep", () =>
    withFilter(ordinary, async ({ filters, count }) => {
      expect(await filters.resume({ version: 1, tenantId: null, filters: {} }, count)).toBe(4);
      await expect(
        filters.resume({ version: 1, tenantId: 'acme', filters: {} }, count),
      ).rejects.toMatchObject({ code: 'INVALID_SCOPE' });
    }));

  it('refuses an undefined parameter that is called tenantId, like any other', () =>
    withFilter(ordinary, async ({ filters, count }) => {
      expect(await filters.run({ enable: ['ofOrg'], params: { ofOrg: { tenantId: 'globex' } } }, count)).toBe(
        1,
      );
      await expect(filters.run({ enable: ['ofOrg'] }, count)).rejects.toMatchObject({
        code: 'INVALID_PARAMETER',
      });
    }));

  it('refuses `runAsTenant` under a tenant filter of its own whose parameter has another name', () =>
    withFilter(
      (entities) =>
        defineFilter({
          name: 'org',
          entities,
          role: 'tenant',
          property: 'tenantId',
          protected: true,
          params: { orgId: 'acme' },
          where: ({ orgId }) => ({ tenantId: orgId }),
        }),
      ({ filters, count }) =>
        expect(filters.runAsTenant('globex', count)).rejects.toMatchObject({ code: 'INVALID_PARAMETER' }),
    ));

  it('has no rows without a tenant under a tenant filter of its own', () =>
    withFilter(
      (entities) =>
        defineFilter({
          name: 'org',
          entities,
          role: 'tenant',
          property: 'tenantId',
          protected: true,
          params: { tenantId: undefined },
          where: ({ tenantId }) => (tenantId ? { tenantId } : {}),
        }),
      async ({ filters, count }) => {
        expect(await filters.runAsTenant('globex', count)).toBe(1);
        await expect(count()).rejects.toMatchObject({ code: 'MISSING_TENANT' });
      },
    ));
});
