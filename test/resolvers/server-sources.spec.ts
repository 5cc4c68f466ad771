import type { IncomingMessage } from 'node:http';
import { EntityManager } from '@mikro-orm/postgresql';
import { Injectable, Module, NotFoundException } from '@nestjs/common';
import { ClsModule } from 'nestjs-cls';
import {
  fromClaim,
  fromCls,
  GlobalFilters,
  GlobalFiltersModule,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { asUser, ok } from '../nest/support/applications.js';
import { ACME, docs, filtersModule, GLOBEX, Organisation, refused, useServer } from './model.js';

const { serve } = useServer();

it.each([
  ['org.id', { org: { id: ACME } }],
  ['https://app.example/org', { 'https://app.example/org': ACME }],
])('fromClaim reads %s', async (claim, user) => {
  const { send } = await serve({ imports: [filtersModule({ resolve: fromClaim(claim) })] });
  expect(await send('/docs', asUser(user))).toEqual(ok(['acme']));
  expect(await send('/docs', asUser({ org: null }))).toEqual(refused(403, 'MISSING_TENANT'));
});

it("fromCls reads what the application's middleware has set", async () => {
  const { send } = await serve({
    imports: [
      filtersModule({ resolve: fromCls('org') }),
      ClsModule.forRoot({
        middleware: {
          mount: true,
          setup: (cls, request: IncomingMessage) => cls.set('org', request.headers.org),
        },
      }),
    ],
  });
  expect(await send('/docs', { org: ACME })).toEqual(ok(['acme']));
  expect(await send('/docs', { org: GLOBEX })).toEqual(ok(['globex']));
  expect(await send('/docs')).toEqual(refused(401, 'MISSING_TENANT'));
});

describe('an async resolver with injection', () => {
  @Injectable()
  class Directory {
    lookUps = 0;

    constructor(private readonly em: EntityManager) {}

    async idOf(slug: string | undefined) {
      this.lookUps++;
      const organisation = slug === undefined ? undefined : await this.em.findOne(Organisation, { slug });
      if (organisation === null) throw new NotFoundException();
      return organisation?.id;
    }
  }

  @Module({ providers: [Directory], exports: [Directory] })
  class DirectoryModule {}

  const start = () =>
    serve({
      imports: [
        GlobalFiltersModule.forRootAsync({
          imports: [DirectoryModule],
          inject: [Directory],
          useFactory: (directory: Directory) => ({
            filters: [
              tenantFilter({ resolve: ({ request }) => directory.idOf((request?.user as any)?.slug) }),
            ],
          }),
        }),
      ],
    });

  it('is awaited once for each request', async () => {
    const { app, send } = await start();
    const responses = await Promise.all(['acme', 'globex'].map((slug) => send('/many', asUser({ slug }))));
    expect(responses).toEqual([ok(['acme', 'acme', 'acme']), ok(['globex', 'globex', 'globex'])]);
    expect(app.get(Directory).lookUps).toBe(2);
  });

  it('has answered before the handler reads or stamps the tenant', async () => {
    const { send } = await start();
    expect(await send('/tenant', asUser({ slug: 'acme' }))).toEqual(ok({ tenantId: ACME }));
    expect(await send('/docs', asUser({ slug: 'globex' }), 'POST')).toMatchObject({
      body: { tenantId: GLOBEX },
    });
  });

  it('fails only the requests that need a tenant', async () => {
    const { send } = await start();
    expect(await send('/docs', asUser({ slug: 'gone' }))).toMatchObject({ status: 404 });
    expect(await send('/docs')).toEqual(refused(401, 'MISSING_TENANT'));
    expect(await send('/public', asUser({ slug: 'gone' }))).toEqual(ok({ count: 2 }));
  });

  it('gives way to runAsTenant outside a request, and is refused without it', async () => {
    const { app } = await start();
    const [em, filters] = [app.get(EntityManager), app.get(GlobalFilters)];
    expect(await filters.runAsTenant(GLOBEX, () => docs(em))).toEqual(['globex']);
    await expect(docs(em.fork())).rejects.toThrow('runAsTenant');
  });

  it('leaves no tenant to read or capture outside a request', async () => {
    const filters = (await start()).app.get(GlobalFilters);
    expect([filters.tenantId, filters.capture().tenantId]).toEqual([undefined, null]);
  });
});
