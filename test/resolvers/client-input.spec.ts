import type { NestExpressApplication } from '@nestjs/platform-express';
import { fromHeader, fromRouteParam, fromSubdomain } from 'nestjs-mikro-orm-filters';
import { ok, platforms } from '../nest/support/applications.js';
import { ACME, filtersModule, GLOBEX, refused, type TenantOptions, useServer } from './model.js';

const { serve, sql } = useServer();

describe.each(platforms)('on %s', (platform) => {
  let verified: unknown[];
  const using = async (resolve: TenantOptions['resolve']) => {
    verified = [];
    const verify = async (id: unknown) => verified.push(id) > 0;
    return (await serve({ imports: [filtersModule({ resolve, verify })] }, platform)).send;
  };
  const expectRefusal = (response: unknown, code: string, cause: string) => {
    expect(response).toEqual(refused(400, code, expect.stringContaining(cause)));
    expect({ verified, sql }).toEqual({ verified: [], sql: [] });
  };

  describe('a header', () => {
    it.each([
      ['as it is', ACME],
      ['in upper case', ACME.toUpperCase()],
      ['between spaces and tabs', ` \t${ACME}  `],
      ['before a no-break space', `${ACME}\u00a0`],
    ])('names the tenant %s', async (_, value) => {
      const send = await using(fromHeader('X-Tenant'));
      expect(await send('/docs', { 'x-TENANT': value })).toEqual(ok(['acme']));
      expect(await send('/docs', { 'x-tenant': value }, 'POST')).toEqual({
        status: 201,
        body: { tenantId: ACME },
      });
      expect(await send('/docs', { 'x-tenant': GLOBEX })).toEqual(ok(['globex']));
      expect(verified).toEqual([ACME, ACME, GLOBEX]);
    });

    it.each([
      ['absent', undefined, 'MISSING_TENANT', "header 'x-tenant'"],
      ['empty', '', 'MISSING_TENANT', "header 'x-tenant'"],
      ['blank', '   ', 'MISSING_TENANT', "header 'x-tenant'"],
      ['sent twice', [ACME, GLOBEX], 'INVALID_TENANT', 'is repeated'],
      ['doubled by a proxy', `${ACME}, ${ACME}`, 'INVALID_TENANT', 'is repeated'],
      ['oversized', 'a'.repeat(5000), 'INVALID_TENANT', 'is longer than'],
      ['a slug', 'acme', 'INVALID_TENANT', 'not a uuid'],
      ['an unset variable', 'undefined', 'INVALID_TENANT', 'not a uuid'],
      ['in quotes', `"${ACME}"`, 'INVALID_TENANT', 'not a uuid'],
      ['cut short', ACME.slice(0, -1), 'INVALID_TENANT', 'not a uuid'],
    ])('is refused when %s, for reads and writes', async (_, value, code, cause) => {
      const send = await using(fromHeader('x-tenant'));
      const headers = value === undefined ? {} : { 'x-tenant': value };
      expectRefusal(await send('/docs', headers), code, cause);
      expect(await send('/docs', headers, 'POST')).toEqual(refused(400, code));
    });
  });

  describe('a route parameter', () => {
    it.each([ACME, ACME.toUpperCase(), `${ACME}%20`])('names the tenant as %s', async (value) => {
      const send = await using(fromRouteParam('org'));
      expect(await send(`/orgs/${value}/docs`)).toEqual(ok(['acme']));
      expect(await send(`/orgs/${GLOBEX}/docs`)).toEqual(ok(['globex']));
      expect(verified).toEqual([ACME, GLOBEX]);
    });

    it.each([
      ['/docs', 'MISSING_TENANT', "route parameter 'org'"],
      ['/orgs/null/docs', 'INVALID_TENANT', 'not a uuid'],
      ['/orgs/a%00b/docs', 'INVALID_TENANT', 'cannot be stored'],
    ])('is refused in %s', async (path, code, cause) => {
      expectRefusal(await (await using(fromRouteParam('org')))(path), code, cause);
    });
  });

  describe('a subdomain', () => {
    it.each(['.app.example', '.APP.Example', '.app.example:8443', '.app.example.', '.app.example.:80'])(
      'names the tenant before %s',
      async (rest) => {
        const send = await using(fromSubdomain('app.example'));
        expect(await send('/docs', { host: ACME.toUpperCase() + rest })).toEqual(ok(['acme']));
        expect(await send('/docs', { host: GLOBEX + rest })).toEqual(ok(['globex']));
        expect(verified).toEqual([ACME, GLOBEX]);
      },
    );

    it.each([
      ['app.example', 'MISSING_TENANT', 'subdomain of app.example'],
      ['127.0.0.1:3000', 'MISSING_TENANT', 'subdomain of app.example'],
      ['[::1]:3000', 'MISSING_TENANT', 'subdomain of app.example'],
      [`${ACME}.myapp.example`, 'MISSING_TENANT', 'subdomain of app.example'],
      [`${ACME}.app.example.test`, 'MISSING_TENANT', 'subdomain of app.example'],
      [`www.${ACME}.app.example`, 'INVALID_TENANT', 'one label'],
      ['.app.example', 'INVALID_TENANT', 'one label'],
      ['www.app.example', 'INVALID_TENANT', 'not a uuid'],
    ])('is refused in %s', async (host, code, cause) => {
      expectRefusal(await (await using(fromSubdomain('.App.example')))('/docs', { host }), code, cause);
    });

    it('ignores X-Forwarded-Host where no proxy is trusted', async () => {
      const send = await using(fromSubdomain('app.example'));
      const headers = { host: `${ACME}.app.example`, 'x-forwarded-host': `${GLOBEX}.app.example` };
      expect(await send('/docs', headers)).toEqual(ok(['acme']));
    });
  });
});

it('takes the subdomain from X-Forwarded-Host behind a trusted proxy', async () => {
  const { app, send } = await serve({
    imports: [filtersModule({ resolve: fromSubdomain('app.example', { trusted: true }) })],
  });
  (app as NestExpressApplication).set('trust proxy', 'loopback');
  const forwarded = `${GLOBEX}.App.example:443, inner.example`;
  expect(await send('/docs', { 'x-forwarded-host': forwarded })).toEqual(ok(['globex']));
});
