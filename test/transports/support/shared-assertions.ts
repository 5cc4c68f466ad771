import { EntityManager } from '@mikro-orm/postgresql';
import { type ModuleMetadata, type Provider, Scope } from '@nestjs/common';
import { ClsModule, type ClsService } from 'nestjs-cls';
import {
  fromClaim,
  fromCls,
  fromHeader,
  GlobalFilters,
  GlobalFiltersModule,
  type tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { builtInFilters, ormModule } from '../../nest/support/applications.js';
import { titles } from '../../nest/support/notes.js';
import { cls, DEPENDENCY, Leftovers, Meeting, outcomeOf, RefusingGuard, tick } from './handlers.js';
import type { Transport } from './transport.js';

type TenantOptions = Parameters<typeof tenantFilter>[0];

interface Variant {
  strict?: boolean;
  dependency?: Provider;
}

export function filtered(
  databaseUrl: string,
  tenant: TenantOptions = { resolve: fromClaim('org') },
  bypasses: string[] = [],
  { strict = false, dependency = { provide: DEPENDENCY, useValue: null } }: Variant = {},
): ModuleMetadata {
  const onBypass = ({ place }: { place: string }) => void bypasses.push(place);
  return {
    imports: [
      ormModule(databaseUrl),
      GlobalFiltersModule.forRoot({ filters: builtInFilters(tenant), onBypass, strict }),
    ],
    providers: [Meeting, Leftovers, dependency],
  };
}

export const notes = (...data: string[]) => ({ data });
export const noTenant = { statusCode: 401, code: 'MISSING_TENANT', message: 'The request names no tenant.' };
export const serverFault = (code: string) => ({ statusCode: 500, code, message: 'Internal server error' });

/** What holds on every transport. */
export function itKeepsUnitsApart(transport: Transport, databaseUrl: () => string) {
  async function start(tenant?: TenantOptions, imports: ModuleMetadata['imports'] = [], variant?: Variant) {
    const bypasses: string[] = [];
    const metadata = filtered(databaseUrl(), tenant, bypasses, variant);
    const server = await transport.start({ ...metadata, imports: [...imports, ...metadata.imports!] });
    const [acme, globex] = [await server.connect('acme'), await server.connect('globex')];
    return { server, acme, globex, bypasses, meeting: server.app.get(Meeting) };
  }
  type Started = Awaited<ReturnType<typeof start>>;

  async function expectConcurrentCallsApart({ acme, globex, meeting }: Started) {
    meeting.size = 4;
    const calls = [acme.call('switched'), acme.call('meet'), globex.call('meet'), globex.call('switched')];

    expect(await Promise.all(calls)).toEqual([
      notes('acme live', 'acme inactive'),
      notes('acme live'),
      notes('globex live'),
      notes('globex live', 'globex inactive'),
    ]);
    meeting.size = 1;
  }

  async function expectOverridesToEnd({ acme, bypasses }: Started) {
    expect(await acme.call('switched')).toEqual(notes('acme live', 'acme inactive'));
    expect(await acme.call('trash')).toEqual(notes('acme live', 'acme deleted'));
    expect(await acme.call('allTenants')).toEqual(notes('acme live', 'globex live'));
    expect(await acme.call('list')).toEqual(notes('acme live'));
    expect(bypasses).toEqual(['Handlers.allTenants']);
  }

  it('keeps the tenants and switches of concurrent calls apart', async () => {
    await expectConcurrentCallsApart(await start());
  });

  it('ends switches and route decorators with their call', async () => {
    await expectOverridesToEnd(await start());
  });

  if (!transport.lacks?.includes('request scope'))
    it('keeps request-scoped handlers apart, and makes their providers outside any other call', async () => {
      const seenByProviders: unknown[] = [];
      const dependency = {
        provide: DEPENDENCY,
        scope: Scope.REQUEST,
        inject: [EntityManager],
        useFactory: async (em: EntityManager) => seenByProviders.push(await outcomeOf(titles(em.fork()))),
      };
      const started = await start(undefined, [], { dependency, strict: true });

      await expectOverridesToEnd(started);
      // They are made before the guards, so they have a tenant only where the connection has kept its user.
      expect(seenByProviders[0]).toBe('MISSING_TENANT');
      expect(
        seenByProviders.flat().filter((seen) => seen !== 'MISSING_TENANT' && seen !== 'acme live'),
      ).toEqual([]);
      await expectConcurrentCallsApart(started);
    });

  it('keeps a bypass from the call that follows it at once', async () => {
    const { acme, meeting } = await start();
    meeting.size = 2;

    expect(await Promise.all([acme.call('meetAllTenants'), acme.call('meet')])).toEqual([
      notes('acme live', 'globex live'),
      notes('acme live'),
    ]);
  });

  it('ends its scope with the call, except for work that is bound', async () => {
    const { server, acme, globex } = await start(undefined, [], { strict: true });
    await acme.call('leave');
    await globex.call('leave');
    await acme.call('list');

    expect(await server.app.get(Leftovers).finish()).toEqual([
      'SCOPE_ENDED',
      ['acme live'],
      'SCOPE_ENDED',
      ['globex live'],
    ]);
  });

  it('lets a handler set the tenant for its own call, but not against a resolver', async () => {
    const { server, acme } = await start();
    const anonymous = await server.connect();
    const message = 'The request names more than one tenant.';

    expect(await anonymous.call('signIn')).toEqual(notes('globex live'));
    expect(await anonymous.call('list')).toEqual({ error: transport.error(noTenant) });
    expect(await acme.call('signIn')).toEqual({
      error: transport.error({ statusCode: 403, code: 'FORBIDDEN_TENANT', message }),
    });
  });

  it('starts each call with an empty identity map', async () => {
    const { acme } = await start();
    const first = await acme.call('identityMap');

    expect(first).toEqual(notes('0', expect.stringMatching(/^[1-9]/)));
    expect(await acme.call('identityMap')).toEqual(first);
  });

  it("sends errors in the transport's form, without the developer's message", async () => {
    const { server, acme } = await start();
    await acme.call('list');
    const answers = [await (await server.connect()).call('list'), await acme.call('misspelt')];

    expect(answers).toEqual([
      { error: transport.error(noTenant) },
      { error: transport.error(serverFault('UNKNOWN_FILTER')) },
    ]);
    expect(JSON.stringify(answers)).not.toMatch(/softDeleet|runAsTenant/);
  });

  if (!transport.lacks?.includes('refusals'))
    it('keeps a protected filter on, and reports no bypass, for a caller whom a guard refuses', async () => {
      const { acme, bypasses } = await start();
      RefusingGuard.saw = undefined;

      expect(await acme.call('refused')).toHaveProperty('error');
      expect([RefusingGuard.saw, bypasses]).toEqual([['acme live'], []]);
    });

  it('verifies the tenant anew for each call', async () => {
    const members = new Set<unknown>(['acme', 'globex']);
    const { acme, globex } = await start({
      resolve: transport.hasHeaders ? fromHeader('x-org') : fromClaim('org'),
      verify: (id) => tick().then(() => members.has(id)),
    });
    const forbidden = {
      statusCode: 403,
      code: 'FORBIDDEN_TENANT',
      message: 'You have no access to this tenant.',
    };

    expect(await acme.call('list')).toEqual(notes('acme live'));
    members.delete('acme');
    expect(await acme.call('list')).toEqual({ error: transport.error(forbidden) });
    expect(await globex.call('list')).toEqual(notes('globex live'));
  });

  it('takes nothing from a CLS context that the application was started in', async () => {
    const { server, acme } = await cls.runWith({ org: 'globex' } as object, () =>
      start({ resolve: [fromClaim('org'), fromCls('org')] }).then(async (started) => {
        await started.acme.call('switched');
        expect(started.server.app.get(GlobalFilters).isEnabled('active')).toBe(true);
        return started;
      }),
    );

    expect(await acme.call('list')).toEqual(notes('acme live'));
    expect(await (await server.connect()).call('list')).toEqual({ error: transport.error(noTenant) });
  });

  for (const mounting of transport.mountings)
    it(`works with the application's ClsModule as ${mounting}`, async () => {
      const setup = (store: ClsService, source: any) =>
        store.set('org', mounting === 'middleware' ? source.headers['x-org'] : transport.orgOf(source));
      const started = await start({ resolve: fromCls('org') }, [
        ClsModule.forRoot({ global: true, [mounting]: { mount: true, setup } }),
      ]);

      await expectConcurrentCallsApart(started);
      await expectOverridesToEnd(started);
    });
}
