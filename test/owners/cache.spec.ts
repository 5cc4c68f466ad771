import { CacheInterceptor, CacheKey, CacheModule } from '@nestjs/cache-manager';
import { Controller, Get, Injectable, UseGuards, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { TenantCacheInterceptor } from 'nestjs-mikro-orm-filters/cache';
import { titles } from '../nest/support/notes.js';
import { noTenant } from '../transports/support/shared-assertions.js';
import { ACME, BOTH, GLOBEX, useHazardLog, useServer } from './support.js';

const server = useServer();
const { get } = server;
const hazards = useHazardLog();
const serve: typeof server.serve = (setup) =>
  server.serve({ imports: [CacheModule.register({ isGlobal: true })], ...setup });

@Injectable()
class OwnMethod extends TenantCacheInterceptor {
  protected override trackBy() {
    return 'one key';
  }
}

@Injectable()
class OwnProperty extends TenantCacheInterceptor {
  protected override trackBy = () => 'one key';
}

describe('TenantCacheInterceptor', () => {
  let calls: number;
  beforeEach(() => void (calls = 0));
  const list = () => (calls++, titles(server.em));

  it.each<[string, MethodDecorator[]]>([
    ['the URL', [UseInterceptors(TenantCacheInterceptor)]],
    ['@CacheKey', [UseInterceptors(TenantCacheInterceptor), CacheKey('notes')]],
    ["a subclass's method", [UseInterceptors(OwnMethod)]],
    ["a subclass's property", [UseInterceptors(OwnProperty)]],
  ])('keeps a response for each tenant, and none for a caller without one, by %s', async (_, decorators) => {
    await serve({ routes: { list: [list, ...decorators] } });
    const answers = [];
    for (const org of ['acme', 'globex', 'acme', 'globex']) answers.push(await get('list', org));

    expect([answers, calls]).toEqual([[ACME, GLOBEX, ACME, GLOBEX], 2]);
    expect(await get('list')).toEqual(noTenant);
  });

  it('keeps the switches and parameters of one tenant apart, also of a filter that only the handler turns on', async () => {
    const switches: Record<string, () => void> = {
      plain: () => undefined,
      bypass: () => server.filters.disable('tenant'),
      trash: () => server.filters.setParams('softDelete', { deleted: true }),
      off: () => server.filters.disable('active'),
      offInactive: () => (
        server.filters.disable('active'),
        server.filters.setParams('active', { active: false })
      ),
    };
    const switching = {
      canActivate: (context: any) => (switches[context.getArgs()[0].headers['x-as']](), true),
    };
    const work = () => titles(server.em, { active: true });
    await serve({ routes: { work: [work, UseGuards(switching), UseInterceptors(TenantCacheInterceptor)] } });
    const answers = [];
    for (const name of Object.keys(switches))
      answers.push(await get('work', 'acme', { headers: { 'x-as': name } }));

    expect(answers).toEqual([ACME, BOTH, ['acme deleted'], ACME, ['acme inactive']]);
  });

  it('caches nothing where only the handler finds the tenant', async () => {
    const work = async (request: any) => (await server.filters.setTenant(request.headers['x-key']), list());
    await serve({ routes: { work: [work, UseInterceptors(TenantCacheInterceptor)] } });
    const as = (key: string) => get('work', undefined, { headers: { 'x-key': key } });

    expect([await as('acme'), await as('globex')]).toEqual([ACME, GLOBEX]);
  });
});

describe("Nest's CacheInterceptor", () => {
  @Injectable()
  class Renamed extends CacheInterceptor {}

  @Controller('cached')
  @UseInterceptors(Renamed)
  class Cached {
    @Get() list() {}
  }

  const places: Record<string, Parameters<typeof serve>[0]> = {
    'Routes.list': { routes: { list: [() => [], UseInterceptors(CacheInterceptor)] } },
    Cached: { controllers: [Cached] },
    'the global interceptors': { providers: [{ provide: APP_INTERCEPTOR, useClass: CacheInterceptor }] },
  };

  it.each(Object.keys(places))('on %s stops a strict boot, and is otherwise logged', async (place) => {
    await expect(serve(places[place])).rejects.toMatchObject({
      code: 'INVALID_CONFIGURATION',
      message: expect.stringMatching(`${place}.*TenantCacheInterceptor`),
    });
    await serve({ ...places[place], strict: false });
    expect(hazards).toEqual([expect.stringContaining(`at ${place}:`)]);
  });

  it('may have a `trackBy` of its own', async () => {
    @Injectable()
    class ByTenant extends CacheInterceptor {
      protected override trackBy = () => String(server.filters.tenantId);
    }
    await serve({ routes: { list: [server.read, UseInterceptors(ByTenant)] } });

    expect([await get('list', 'acme'), await get('list', 'globex')]).toEqual([ACME, GLOBEX]);
  });
});
