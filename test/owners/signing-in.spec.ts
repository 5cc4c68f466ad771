import {
  type ArgumentsHost,
  Catch,
  type ExecutionContext,
  ForbiddenException,
  HttpException,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { fromClaim, fromHeader, GlobalFilterError, SoftDeletes } from 'nestjs-mikro-orm-filters';
import { platforms } from '../nest/support/applications.js';
import { Note, titles } from '../nest/support/notes.js';
import { collect } from '../scope/use-orm.js';
import { outcomeOf, tick } from '../transports/support/handlers.js';
import { noTenant } from '../transports/support/shared-assertions.js';
import { ACME, BOTH, GLOBEX, useServer } from './support.js';

const server = useServer();
const { serve, get, read } = server;
const guard = (work: (request: any) => unknown) =>
  UseGuards({
    canActivate: async (context: ExecutionContext) => (await work(context.switchToHttp().getRequest()), true),
  });
const onlyAcme = (id: unknown) => tick().then(() => id === 'acme');

describe.each(platforms)('in Nest middleware on %s', (platform) => {
  const seen = (request: any) => [(request.raw ?? request).seen];
  const loading = async (request: any, _: unknown, next: () => void) => {
    request.seen = await read();
    next();
  };

  it('resolvers and `verify` see the request', async () => {
    await serve({
      platform,
      tenant: { resolve: fromHeader('x-org'), verify: onlyAcme },
      middleware: [loading],
      routes: { seen },
    });

    expect([await get('seen', 'acme'), await get('seen', 'globex')]).toEqual([[ACME], ['FORBIDDEN_TENANT']]);
  });

  it('a query before authentication is a 401, and reading `tenantId` never fails', async () => {
    const ids: unknown[] = [];
    const early = async (_: unknown, __: unknown, next: () => void) => {
      ids.push(server.filters.tenantId);
      await titles(server.em);
      next();
    };
    await serve({
      platform,
      tenant: { resolve: async ({ request }) => (request?.user as any)?.org },
      middleware: [early],
    });

    expect([await get('notes', 'acme'), ids]).toEqual([noTenant, [undefined]]);
  });

  it('`setTenant` holds for the handler, and for that request only', async () => {
    const choose = async (request: any, _: unknown, next: () => void) => {
      if (request.headers['x-choice']) await server.filters.setTenant(request.headers['x-choice']);
      next();
    };
    await serve({ platform, middleware: [choose] });

    expect(await get('notes', undefined, { headers: { 'x-choice': 'globex' } })).toEqual(GLOBEX);
    expect(await get('notes')).toEqual(noTenant);
    // The guard's user comes later, and contradicts it.
    expect(await get('notes', 'acme', { headers: { 'x-choice': 'globex' } })).toMatchObject({
      code: 'FORBIDDEN_TENANT',
    });
  });
});

describe('setTenant', () => {
  const set = (id: unknown) => outcomeOf(server.filters.setTenant(id as string).then(() => 'set'));
  async function inHandler(work: () => unknown, tenant = {}, org?: string) {
    await serve({ tenant, routes: { work } });
    return get('work', org);
  }

  it("keeps the identity map, so the handler's flush saves what a guard has loaded", async () => {
    const load = async (request: any) => {
      await server.filters.setTenant('acme');
      request.note = await server.em.findOneOrFail(Note, 1);
    };
    async function rename({ note }: any) {
      await server.em.begin();
      note.title = 'renamed';
      await server.em.flush();
      const stored = server.em.qb(Note).select('title').where({ id: 1 });
      return stored.execute().finally(() => server.em.rollback());
    }
    await serve({ tenant: {}, routes: { rename: [rename, guard(load)] } });

    expect(await get('rename')).toEqual([{ title: 'renamed' }]);
  });

  it.each([
    ['the filter', { verify: onlyAcme }],
    ['a source that found nothing', { resolve: fromHeader('x-tenant', { verify: onlyAcme }) }],
  ])('asks the `verify` of %s, and sets nothing where that refuses', async (_, tenant) => {
    const work = async () => [await set('globex'), await read(), await set('acme'), await read()];

    expect(await inHandler(work, tenant)).toEqual(['FORBIDDEN_TENANT', 'MISSING_TENANT', 'set', ACME]);
  });

  it('lets no query through before `verify` has answered', async () => {
    const work = () => Promise.all([set('globex'), read()]);
    const [outcome, seen] = await inHandler(work, { verify: onlyAcme });

    expect([outcome, seen]).toEqual(['FORBIDDEN_TENANT', expect.stringMatching(/_TENANT$/)]);
  });

  it('may repeat an earlier call or a resolver, and may not contradict either', async () => {
    const work = async () => [await set('acme'), await set('acme'), await set('globex'), await read()];
    const expected = ['set', 'set', 'FORBIDDEN_TENANT', ACME];

    expect(await inHandler(work)).toEqual(expected);
    expect(
      await inHandler(async () => [await set('globex'), await read()], { resolve: fromClaim('org') }, 'acme'),
    ).toEqual(expected.slice(2));
  });

  it('outlasts the block that it is called in and `reset`, and may not contradict `runAsTenant`', async () => {
    const work = async () => [
      await server.filters.runAsTenant('globex', () => set('acme')),
      await server.filters.runAcrossTenants('lookup', async () => [await set('acme'), await read()]),
      (server.filters.reset(), await read()),
      await server.filters.runAsTenant('globex', read),
    ];

    expect(await inHandler(work)).toEqual(['FORBIDDEN_TENANT', ['set', BOTH], ACME, GLOBEX]);
  });

  it('refuses a missing or malformed id, and a call outside a request', async () => {
    const work = async () => [await set(''), await set({}), await read()];

    expect(await inHandler(work)).toEqual(['MISSING_TENANT', 'INVALID_TENANT', 'MISSING_TENANT']);
    expect(await set('acme')).toBe('NO_CONTEXT');
  });

  it.each([{}, { resolve: fromClaim('org') }])('is what a missing tenant advises (%p)', async (tenant) => {
    const [message] = await inHandler(() => titles(server.em).catch((error) => [error.message]), tenant);

    expect(message).toContain('filters.setTenant(id)');
  });
});

it("an async resolver is asked again after a guard's query, so the tenant that a guard chooses wins", async () => {
  const resolve = async ({ request }: any) => request.actingFor ?? request.user?.org;
  const seen: unknown[] = [];
  const choose = guard(async (request) => {
    seen.push(await read());
    request.actingFor = 'globex';
    seen.push(await read());
    request.actingFor = undefined;
  });
  await serve({ tenant: { resolve }, routes: { work: [read, choose] } });

  expect([await get('work', 'acme'), seen]).toEqual([ACME, [ACME, GLOBEX]]);
});

describe("the application's own error", () => {
  const row = { title: 'new', isActive: true, folder: 1 } as never;
  const paths: Record<string, () => Promise<unknown>> = {
    find: () => titles(server.em),
    insert: () => server.em.insert(Note, row),
    insertMany: () => server.em.insertMany(Note, [row, row]),
    upsert: () => server.em.upsert(Note, { ...(row as object), id: 99 }),
    upsertMany: () => server.em.upsertMany(Note, [{ ...(row as object), id: 99 }]),
    flush: () => (server.em.create(Note, row), server.em.flush()),
    update: () => server.em.nativeUpdate(Note, 1, { title: 'new' }),
    delete: () => server.em.nativeDelete(Note, 1),
    builderInsert: () => server.em.qb(Note).insert(row).execute(),
    stream: () => collect(server.em.stream(Note)),
    kysely: () => server.em.getKysely<any>().insertInto('note').values({ title: 'new' }).execute(),
    restore: () => server.app.get(SoftDeletes).restore(Note, {}),
    setTenant: () => server.filters.setTenant('acme'),
  };

  it.each(['resolve', 'verify'])('from `%s` passes unchanged on every path', async (source) => {
    const own = new ForbiddenException('Not a member.');
    const each = async () => {
      const outcomes: Record<string, unknown> = {};
      for (const [name, path] of Object.entries(paths)) {
        outcomes[name] = await path().catch((error) => error === own || String(error));
        server.em.clear();
      }
      return outcomes;
    };
    await serve({
      tenant: { resolve: fromClaim('org'), [source]: () => Promise.reject(own) },
      routes: { each },
    });

    expect(await get('each', 'acme')).toEqual(
      Object.fromEntries(Object.keys(paths).map((name) => [name, true])),
    );
  });
});

describe('under a catch-all exception filter', () => {
  const answering = (describe: (error: any) => [number, unknown]) => {
    @Catch()
    class All {
      catch(error: unknown, host: ArgumentsHost) {
        const [status, body] = describe(error);
        host.switchToHttp().getResponse().status(status).json(body);
      }
    }
    return new All();
  };
  const answer = async (path: string) => {
    const response = await server.fetch(path);
    return [response.status, await response.json()];
  };
  const misspelt = () => titles(server.em, { softDeleet: false });

  it("that extends Nest's, a refusal keeps its status and body, also from a middleware", async () => {
    @Catch()
    class All extends BaseExceptionFilter {}
    await serve({
      middleware: [async (request, _, next) => (request.query.early && (await titles(server.em)), next())],
      prepare: (app) => app.useGlobalFilters(new All(app.getHttpAdapter())),
      routes: { misspelt },
    });

    expect([await answer('notes'), await answer('notes?early=1')]).toEqual(Array(2).fill([401, noTenant]));
    expect(await answer('misspelt')).toEqual([500, { statusCode: 500, message: 'Internal server error' }]);
  });

  it('that tests for HttpException, only a refusal is one, with the public message', async () => {
    const filter = answering((error) =>
      error instanceof HttpException ? [error.getStatus(), [error.message]] : [500, [error.code]],
    );
    await serve({
      routes: {
        list: [() => titles(server.em), UseFilters(filter)],
        misspelt: [misspelt, UseFilters(filter)],
      },
    });

    expect([await answer('list'), await answer('misspelt')]).toEqual([
      [401, [noTenant.message]],
      [500, ['UNKNOWN_FILTER']],
    ]);
  });

  it('that tests for GlobalFilterError, a refusal still is one', async () => {
    const filter = answering((error) =>
      error instanceof GlobalFilterError
        ? [error.status, [error.code, error.entity, error.publicMessage]]
        : [500, []],
    );
    await serve({ prepare: (app) => app.useGlobalFilters(filter) });

    expect(await answer('notes')).toEqual([401, ['MISSING_TENANT', 'Note', noTenant.message]]);
  });
});
