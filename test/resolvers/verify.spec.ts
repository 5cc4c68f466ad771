import { EntityManager } from '@mikro-orm/postgresql';
import { UnauthorizedException } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import {
  fromClaim,
  fromHeader,
  fromRouteParam,
  fromSubdomain,
  GlobalFilters,
  GlobalFiltersModule,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { asUser, ok } from '../nest/support/applications.js';
import { ACME, filtersModule, GLOBEX, Membership, refused, type TenantOptions, useServer } from './model.js';

const { serve, sql } = useServer();
const using = async (tenant: TenantOptions) => (await serve({ imports: [filtersModule(tenant)] })).send;
const as = (account: string, tenant: string) => ({ ...asUser({ account }), 'x-tenant': tenant });
const docQueries = () => sql.filter((text) => text.includes('"doc"'));
const FORBIDDEN = refused(403, 'FORBIDDEN_TENANT');

describe('the boot', () => {
  it.each([
    ["header 'x-tenant'", { resolve: fromHeader('x-tenant') }],
    ["route parameter 'org'", { resolve: [fromClaim('org'), fromRouteParam('org')] }],
    ['subdomain of app.example', { resolve: fromSubdomain('app.example', { trusted: false }) }],
    ["header 'b'", { resolve: [fromHeader('a', { trusted: true }), fromHeader('b')] }],
    ["header 'c'", { resolve: fromHeader('c'), trusted: 'false' as never }],
  ])('fails for the %s without proof, and says why', async (source, tenant) => {
    await expect(using(tenant)).rejects.toMatchObject({
      code: 'INVALID_CONFIGURATION',
      message: expect.stringMatching(`${source}, where any client.*verify.*trusted: true`),
    });
  });

  it('fails for a resolver that is not a function', async () => {
    await expect(using({ resolve: 'org' as never })).rejects.toMatchObject({ code: 'INVALID_CONFIGURATION' });
  });

  it.each([
    ['the source', { resolve: fromHeader('x-tenant', { trusted: true }) }],
    ['the filter', { resolve: fromHeader('x-tenant'), trusted: true }],
  ])('takes `trusted` on %s', async (_, tenant) => {
    expect(await (await using(tenant))('/docs', { 'x-tenant': GLOBEX })).toEqual(ok(['globex']));
  });
});

describe('a membership lookup', () => {
  async function start() {
    const asked: unknown[] = [];
    const useFactory = (em: EntityManager, modules: ModuleRef) => {
      const verify: TenantOptions['verify'] = (id, { request }) => {
        asked.push(id);
        const { account = '' } = (request?.user ?? {}) as { account?: string };
        const filters = modules.get(GlobalFilters, { strict: false });
        return filters.runAsTenant(id, async () => (await em.count(Membership, { account })) > 0);
      };
      return { filters: [tenantFilter({ resolve: fromHeader('x-tenant', { verify }) })] };
    };
    const imports = [GlobalFiltersModule.forRootAsync({ inject: [EntityManager, ModuleRef], useFactory })];
    return { asked, ...(await serve({ imports })) };
  }

  it('lets members in', async () => {
    const { send } = await start();
    expect(await send('/docs', as('member', ACME))).toEqual(ok(['acme']));
    expect(await send('/docs', as('consultant', GLOBEX))).toEqual(ok(['globex']));
    expect(await send('/tenant', as('consultant', ACME))).toEqual(ok({ tenantId: ACME }));
  });

  it('keeps the others out, before any statement on their behalf', async () => {
    const { send } = await start();
    const unknown = GLOBEX.replace('b', 'c');
    for (const headers of [as('member', GLOBEX), as('member', unknown), { 'x-tenant': ACME }]) {
      const expected = refused(403, 'FORBIDDEN_TENANT', 'You have no access to this tenant.');
      expect(await send('/docs', headers)).toEqual(expected);
      expect(await send('/docs', headers, 'POST')).toEqual(expected);
      expect(await send('/tenant', headers)).toEqual(expected);
    }
    expect(docQueries()).toEqual([]);
  });

  it('is made once for each request', async () => {
    const { send, asked } = await start();
    expect(await send('/many', as('member', ACME))).toEqual(ok(['acme', 'acme', 'acme']));
    expect(await send('/many', as('member', ACME))).toMatchObject({ status: 200 });
    expect(await send('/many', as('member', GLOBEX))).toEqual(FORBIDDEN);
    expect(asked).toEqual([ACME, ACME, GLOBEX]);
  });

  it('keeps the verdicts of concurrent requests apart', async () => {
    const { send } = await start();
    const cases = [
      [as('member', ACME), ok(['acme'])],
      [as('member', GLOBEX), FORBIDDEN],
      [as('consultant', GLOBEX), ok(['globex'])],
    ] as const;
    const all = Array.from({ length: 60 }, (_, index) => cases[index % 3]);
    expect(await Promise.all(all.map(([headers]) => send('/docs', headers)))).toEqual(
      all.map(([, expected]) => expected),
    );
  });

  it('does not stand in the way of a public route', async () => {
    const { send } = await start();
    for (const headers of [{}, { 'x-tenant': 'nonsense' }, as('member', GLOBEX)]) {
      expect(await send('/public', headers)).toEqual(ok({ count: 2 }));
    }
  });
});

describe('`verify`', () => {
  const resolve = fromHeader('x-tenant');
  const failing = (): never => {
    throw new UnauthorizedException();
  };

  it.each([
    ['an empty list', async () => []],
    ['nothing', async () => undefined],
    ['text', () => 'true'],
  ])('lets nobody in by giving %s', async (_, verify) => {
    const send = await using({ resolve, verify: verify as never });
    expect(await send('/docs', as('member', ACME))).toEqual(refused(500, 'INVALID_CONFIGURATION'));
    expect(docQueries()).toEqual([]);
  });

  it.each([
    ['throws', failing],
    ['rejects', async () => failing()],
  ])('is asked once where it %s, and its own exception is the answer', async (_, fail) => {
    let calls = 0;
    const send = await using({ resolve, verify: () => (calls++, fail()) });
    expect(await send('/docs', as('member', ACME))).toMatchObject({ status: 401 });
    expect({ calls, sql }).toEqual({ calls: 1, sql: [] });
    expect(await send('/public', as('member', ACME))).toEqual(ok({ count: 2 }));
  });

  it('is asked once where it is synchronous', async () => {
    let calls = 0;
    const send = await using({ resolve, verify: () => ++calls > 0 });
    expect(await send('/many', as('member', ACME))).toMatchObject({ status: 200 });
    expect(calls).toBe(1);
  });

  it('fails, and does not hang, if its own query needs the tenant', async () => {
    const verify = async (): Promise<boolean> => (await app.get(EntityManager).count(Membership)) > 0;
    const { app, send } = await serve({ imports: [filtersModule({ resolve, verify })] });
    expect(await send('/docs', as('member', ACME))).toEqual(refused(500, 'MISSING_TENANT'));
  });

  it('must agree on the source and on the filter', async () => {
    const send = await using({
      resolve: fromHeader('x-tenant', { verify: (id) => id === ACME }),
      verify: (_, { request }) => request?.user !== undefined,
    });
    expect(await send('/docs', as('member', ACME))).toEqual(ok(['acme']));
    expect(await send('/docs', as('member', GLOBEX))).toEqual(FORBIDDEN);
    expect(await send('/docs', { 'x-tenant': ACME })).toEqual(FORBIDDEN);
  });
});

describe('a list of sources', () => {
  const start = () =>
    using({ resolve: [fromClaim('org'), fromHeader('x-tenant'), fromRouteParam('org')], trusted: true });

  it('takes the tenant from whichever has one', async () => {
    const send = await start();
    expect(await send('/docs', asUser({ org: ACME }))).toEqual(ok(['acme']));
    expect(await send(`/orgs/${GLOBEX}/docs`)).toEqual(ok(['globex']));
  });

  it('takes several spellings of one tenant', async () => {
    const headers = { ...asUser({ org: ACME }), 'x-tenant': ACME.toUpperCase() };
    expect(await (await start())(`/orgs/${ACME}/docs`, headers)).toEqual(ok(['acme']));
  });

  it('gives 403 where they disagree, naming neither', async () => {
    const send = await start();
    const expected = refused(403, 'FORBIDDEN_TENANT', 'The request names more than one tenant.');
    expect(await send('/docs', { ...asUser({ org: ACME }), 'x-tenant': GLOBEX })).toEqual(expected);
    expect(await send(`/orgs/${GLOBEX}/docs`, { 'x-tenant': ACME })).toEqual(expected);
    expect(sql).toEqual([]);
  });

  it('does not pass over a malformed one', async () => {
    const headers = { ...asUser({ org: ACME }), 'x-tenant': 'acme' };
    expect(await (await start())('/docs', headers)).toEqual(refused(400, 'INVALID_TENANT'));
  });

  it('gives 401 without a user and 400 with one, where none has a tenant', async () => {
    const send = await start();
    expect(await send('/docs')).toEqual(refused(401, 'MISSING_TENANT'));
    expect(await send('/docs', asUser({}))).toEqual(refused(400, 'MISSING_TENANT'));
  });
});
