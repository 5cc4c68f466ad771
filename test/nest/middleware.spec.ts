import { AsyncResource } from 'node:async_hooks';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, type MiddlewareConsumer, Module, Post } from '@nestjs/common';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { ClsModule } from 'nestjs-cls';
import { DisableFilters, fromCls, fromHeader, GlobalFilters } from 'nestjs-mikro-orm-filters';
import { cls } from '../transports/support/handlers.js';
import { filtered, noTenant } from '../transports/support/shared-assertions.js';
import { createApp, headersOf, listen } from '../transports/support/transport.js';
import { platforms } from './support/applications.js';
import { titles, useNotesDatabase } from './support/notes.js';

const databaseUrl = useNotesDatabase();

type Middleware = (filters: GlobalFilters, request: any, next: () => void, em: EntityManager) => unknown;

@Controller()
class NotesController {
  constructor(private readonly em: EntityManager) {}

  @Get('notes')
  list() {
    return titles(this.em);
  }

  @Post('trash')
  @DisableFilters('softDelete')
  trash() {
    return titles(this.em);
  }
}

const byHeader = { resolve: fromHeader('x-org', { trusted: true }) };
const asTenant: Middleware = (filters, { headers }, next) =>
  headers['x-org'] ? filters.runAsTenant(headers['x-org'], next) : next();

function create(platform: string, tenant: Parameters<typeof filtered>[1], ...chain: Middleware[]) {
  @Module({})
  class MiddlewareModule {
    constructor(
      private readonly filters: GlobalFilters,
      private readonly em: EntityManager,
    ) {}

    configure(consumer: MiddlewareConsumer) {
      for (const use of chain)
        consumer
          .apply((request: unknown, _: unknown, next: () => void) =>
            use(this.filters, request, next, this.em),
          )
          .forRoutes('*path');
    }
  }
  const own = { imports: [MiddlewareModule], controllers: [NotesController] };
  return createApp([filtered(databaseUrl(), tenant), own], platform);
}

const get = async (url: string, org?: string): Promise<any> =>
  (await fetch(`${url}/notes`, { headers: headersOf(org) })).json();

describe.each(platforms)('on %s', (platform) => {
  it('a middleware can run its request as a tenant', async () => {
    const url = await listen(await create(platform, {}, asTenant));

    expect(await Promise.all([get(url, 'acme'), get(url, 'globex')])).toEqual([
      ['acme live'],
      ['globex live'],
    ]);
    expect(await get(url)).toMatchObject({ code: 'MISSING_TENANT' });
  });

  it("a middleware's block wins over the route's decorator", async () => {
    const hideDeleted: Middleware = (filters, { headers }, next) =>
      headers['x-org'] === 'acme' ? filters.run({ enable: ['softDelete'] }, next) : next();
    const url = await listen(await create(platform, byHeader, hideDeleted));
    const trash = async (org: string) =>
      (await fetch(`${url}/trash`, { method: 'POST', headers: headersOf(org) })).json();

    expect(await trash('acme')).toEqual(['acme live']);
    expect(await trash('globex')).toEqual(['globex live', 'globex deleted']);
  });

  it.each<[string, Middleware]>([
    ['block', (filters, _, next) => filters.run({ params: { active: { active: false } } }, next)],
    ['switch', (filters, _, next) => (filters.setParams('active', { active: false }), next())],
  ])("a middleware's %s holds for the handler", async (_, middleware) => {
    const url = await listen(await create(platform, byHeader, middleware));

    expect(await get(url, 'acme')).toEqual(['acme inactive']);
  });

  it('a middleware gets nothing from an earlier request, or from the block that the server listens in', async () => {
    const seen: unknown[] = [];
    const app = await create(platform, byHeader, (filters, _, next, em) => {
      seen.push([filters.tenantId, em.isInTransaction(), cls.get('job')]);
      next();
    });
    const filters = app.get(GlobalFilters);

    await filters.runAsTenant('globex', () =>
      app.get(EntityManager).transactional(async () => {
        cls.set('job', 'start');
        filters.disable('active');
        const url = await listen(app);

        expect([await get(url, 'acme'), await get(url, 'acme')]).toEqual([['acme live'], ['acme live']]);
        expect(await get(url)).toMatchObject({ code: 'MISSING_TENANT' });
        expect(filters.tenantId).toBe('globex');
      }),
    );
    expect(seen).toEqual(['acme', 'acme', undefined].map((own) => [own, false, undefined]));
  });

  it("a request that a middleware hands on in another's context takes nothing from it", async () => {
    let inFirst: ((next: () => void) => void) | undefined;
    const pooled: Middleware = (_, __, next) =>
      (inFirst ??= AsyncResource.bind((work: () => void) => work()))(next);
    const url = await listen(await create(platform, { resolve: fromCls('org') }, asTenant, pooled));

    expect(await get(url, 'acme')).toEqual(['acme live']);
    expect(await get(url, 'globex')).toEqual(noTenant);
  });
});

it('a block holds where an earlier middleware has read the body from its events', async () => {
  const readBody: Middleware = (_, request, next) => request.on('end', next).resume();
  const url = await listen(await create('express', {}, readBody, asTenant));
  const response = await fetch(`${url}/trash`, {
    method: 'POST',
    headers: headersOf('acme'),
    body: new Uint8Array(1_000_000),
  });

  expect(await response.json()).toEqual(['acme live', 'acme deleted']);
});

it('the store of a ClsMiddleware is kept where the context was lost before it', async () => {
  const outside = AsyncResource.bind((work: () => void) => work());
  const setup = (_: unknown, request: any) => cls.set('org', request.headers['x-org']);
  const own = {
    imports: [ClsModule.forRoot({ middleware: { mount: true, setup } })],
    controllers: [NotesController],
  };
  const app = await createApp([filtered(databaseUrl(), { resolve: fromCls('org') }), own]);
  const url = await listen(app.use((_: unknown, __: unknown, next: () => void) => outside(next)));

  expect([await get(url, 'acme'), await get(url, 'globex')]).toEqual([['acme live'], ['globex live']]);
});

it("a middleware's block holds for a request that Fastify injects", async () => {
  const app = (await (await create('fastify', {}, asTenant)).init()) as NestFastifyApplication;
  const inject = async (org?: string) =>
    (await app.inject({ url: '/notes', headers: headersOf(org) })).json();

  expect(await inject('acme')).toEqual(['acme live']);
  expect(await app.get(GlobalFilters).runAsTenant('acme', inject)).toMatchObject({ code: 'MISSING_TENANT' });
});
