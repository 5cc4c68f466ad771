import { once } from 'node:events';
import { EntityManager } from '@mikro-orm/postgresql';
import { type CallHandler, Inject, Module, Scope, UseInterceptors } from '@nestjs/common';
import { APP_GUARD, LazyModuleLoader } from '@nestjs/core';
import { Mutation, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { WebSocketGateway } from '@nestjs/websockets';
import { DisableFilters, GlobalFilters } from 'nestjs-mikro-orm-filters';
import passport from 'passport';
import { from, lastValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { platforms } from '../nest/support/applications.js';
import { titles } from '../nest/support/notes.js';
import { serveGraphql } from '../transports/support/graphql.js';
import { outcomeOf, tick } from '../transports/support/handlers.js';
import { filtered } from '../transports/support/shared-assertions.js';
import { afterTest } from '../transports/support/transport.js';
import { ACME, BOTH, checkpoint, GLOBEX, useHazardLog, useServer } from './support.js';

const server = useServer();
const { serve, get, read } = server;
const hazards = useHazardLog();

describe("a bypass in a middleware's block", () => {
  /** Passport goes on to the next middleware from inside `done`. */
  function serveSession(strict: boolean) {
    const sessions = new passport.Passport();
    sessions.deserializeUser((org, done) => {
      void server.filters.runAcrossTenants('session lookup', () => tick().then(() => done(null, { org })));
    });
    const session = (request: any, _: unknown, next: () => void) => {
      request.session = { passport: { user: 'acme' } };
      next();
    };
    return serve({
      strict,
      prepare: (app) =>
        app.use(session, sessions.session(), async (request: any, response: any, next: () => void) =>
          request.query.raw ? response.json(await outcomeOf(titles(server.em.fork()))) : next(),
        ),
      middleware: [
        async (request, _, next) => {
          if (request.query.middleware) request.seen = await read();
          next();
        },
      ],
      routes: {
        seen: (request) => request.seen,
        decorated: [read, DisableFilters('tenant')],
        switched: () => (server.filters.disable('tenant'), read()),
      },
    });
  }

  it('is dropped under `strict`, for later middleware too', async () => {
    await serveSession(true);

    expect([await get('notes'), await get('seen?middleware=1'), await get('notes?raw=1')]).toEqual([
      ACME,
      ACME,
      ACME,
    ]);
    expect(hazards).toEqual([]);
  });

  it('is otherwise kept, and logged once', async () => {
    await serveSession(false);

    expect([await get('notes'), await get('notes')]).toEqual([BOTH, BOTH]);
    expect(hazards).toEqual([expect.stringMatching(/at Routes\.notes: .*@DisableFilters\('tenant'\)/)]);
  });

  it.each([true, false])(
    'is not needed by a request that asks for one itself (strict: %s)',
    async (strict) => {
      await serveSession(strict);

      expect([await get('decorated'), await get('switched'), hazards]).toEqual([BOTH, BOTH, []]);
    },
  );

  it.each(platforms)('does not reach a request-scoped provider under `strict`, on %s', async (platform) => {
    let seen: unknown;
    const provider = {
      provide: APP_GUARD,
      scope: Scope.REQUEST,
      useFactory: async () => ((seen = await read()), { canActivate: () => true }),
    };
    const waiting = (_: unknown, response: any, next: () => void) =>
      server.filters.runAcrossTenants('lookup', () => (next(), once(response, 'close')));
    await serve({
      platform,
      tenant: { resolve: () => 'acme' },
      middleware: [waiting],
      providers: [provider],
    });

    expect([await get('notes'), seen]).toEqual([ACME, ACME]);
  });

  it("differs from a middleware's switch, which is the request's own", async () => {
    await serve({ middleware: [(_, __, next) => (server.filters.disable('tenant'), next())] });

    expect(await get('notes', 'acme')).toEqual(BOTH);
  });
});

describe.each([[[]], [['guards', 'interceptors']]] as const)(
  "a GraphQL handler's bypass, with enhancers %j",
  (enhancers) => {
    const typeDefs = `
    type Payload { query: Query titles: [String!] everyones: [String!] }
    type Query { titles: [String!] all: [String!] payload: Payload }
    type Mutation { signIn: Payload }`;

    @Resolver()
    class Root {
      constructor(@Inject(EntityManager) private readonly em: EntityManager) {}

      @Query('titles') titles() {
        return titles(this.em);
      }

      @Query('all') @DisableFilters('tenant') all() {
        return titles(this.em);
      }

      @Query('payload') payload() {
        return { query: {} };
      }

      @Mutation('signIn') @DisableFilters('tenant') signIn() {
        return { query: {} };
      }
    }

    @Resolver('Payload')
    class Fields {
      constructor(@Inject(EntityManager) private readonly em: EntityManager) {}

      @ResolveField() titles() {
        return tick().then(() => titles(this.em));
      }

      @ResolveField() @DisableFilters('tenant') everyones() {
        return titles(this.em);
      }
    }

    async function start(strict: boolean) {
      const metadata = filtered(server.databaseUrl(), undefined, [], { strict });
      const options = { typeDefs, fieldResolverEnhancers: [...enhancers] };
      return serveGraphql(options, metadata, { providers: [Root, Fields] });
    }

    it.each([true, false])('never reaches a root handler below it (strict: %s)', async (strict) => {
      const { post } = await start(strict);
      const below = 'mutation { signIn { query { titles payload { titles } } } }';

      expect((await post('acme', below)).data.signIn.query).toEqual({
        titles: ACME,
        payload: { titles: ACME },
      });
      expect((await post(undefined, below)).data.signIn.query).toEqual({
        titles: null,
        payload: { titles: null },
      });
      expect((await post('acme', '{ payload { query { all titles } } }')).data.payload.query).toEqual({
        all: BOTH,
        titles: ACME,
      });
      expect(hazards).toEqual([]);
    });

    it('reaches only the fields that ask for it under `strict`, also over a socket', async () => {
      const { post, socket } = await start(true);
      const query = 'mutation { signIn { titles everyones } }';
      const expected = { data: { signIn: { titles: ACME, everyones: BOTH } } };

      expect([await post('acme', query), await socket('acme')(query).next()]).toEqual([expected, expected]);
    });

    it('otherwise reaches all its fields, and is logged for those that do not ask', async () => {
      const { post } = await start(false);

      expect(await post('acme', 'mutation { signIn { titles everyones } }')).toEqual({
        data: { signIn: { titles: BOTH, everyones: BOTH } },
      });
      expect(hazards).toEqual([expect.stringContaining('at Payload.titles:')]);
    });
  },
);

describe('what follows a handler', () => {
  const around: Record<string, (work: () => Promise<unknown>, app: { get: any }) => Promise<unknown>> = {
    bypass: (work, app) => app.get(GlobalFilters).runAcrossTenants('a report', work),
    switch: (work, app) => app.get(GlobalFilters).run({ disable: ['softDelete'] }, work),
    transaction: (work, app) => app.get(EntityManager).transactional(work),
  };
  const wrapping = (kind: string, app: () => { get: any }) =>
    UseInterceptors({
      intercept: (_: unknown, next: CallHandler) =>
        from(around[kind](() => lastValueFrom(next.handle()), app())),
    });
  async function seenOnFinish(strict: boolean, decorator: MethodDecorator) {
    const seen = Promise.withResolvers();
    await serve({
      strict,
      middleware: [(_, response, next) => (response.on('finish', () => seen.resolve(read())), next())],
      routes: { work: [read, decorator] },
    });
    await get('work', 'acme');
    return seen.promise;
  }

  it.each(Object.keys(around))("is outside an interceptor's %s: a `finish` listener", async (kind) => {
    expect(
      await seenOnFinish(
        false,
        wrapping(kind, () => server.app),
      ),
    ).toEqual(ACME);
  });

  it.each(Object.keys(around))("is outside an interceptor's %s: a GraphQL field", async (kind) => {
    @Resolver('Box')
    class Boxes {
      constructor(@Inject(EntityManager) private readonly em: EntityManager) {}

      @Query('box') @wrapping(kind, () => app) box() {
        return {};
      }

      @ResolveField() titles() {
        return titles(this.em);
      }
    }
    const typeDefs = 'type Box { titles: [String!] } type Query { box: Box }';
    const started = await serveGraphql({ typeDefs }, filtered(server.databaseUrl()), { providers: [Boxes] });
    const app: { get: any } = started.app;

    expect(await started.post('acme', '{ box { titles } }')).toEqual({ data: { box: { titles: ACME } } });
  });

  it("has a route's bypass only as a hazard", async () => {
    expect(await seenOnFinish(true, DisableFilters('tenant'))).toEqual(ACME);
    expect(await seenOnFinish(false, DisableFilters('tenant'))).toEqual(BOTH);
    expect(hazards).toEqual([expect.stringContaining('a listener on the end of Routes.work')]);
  });

  it('is still in its scope where GraphQL awaits a property, also over a socket', async () => {
    @Resolver()
    class Boxes {
      constructor(@Inject(EntityManager) private readonly em: EntityManager) {}

      @Query('box') box() {
        return { titles: tick().then(() => titles(this.em)) };
      }
    }
    const typeDefs = 'type Box { titles: [String!] } type Query { box: Box }';
    const metadata = filtered(server.databaseUrl(), undefined, [], { strict: true });
    const { socket } = await serveGraphql({ typeDefs }, metadata, { providers: [Boxes] });

    expect(await socket('acme')('{ box { titles } }').next()).toEqual({ data: { box: { titles: ACME } } });
  });
});

describe("a gateway's hooks", () => {
  it("have their client's tenant, whoever dropped the client, and nothing of another gateway's hook", async () => {
    const [seen, clients, left, leftover] = [
      [] as unknown[],
      [] as any[],
      Promise.withResolvers(),
      checkpoint(),
    ];
    let late: Promise<unknown>;

    @WebSocketGateway()
    class Statistics {
      handleConnection(client: any) {
        client.data.user = client.handshake.auth;
        server.app.get(GlobalFilters).disable('tenant');
      }
    }
    @WebSocketGateway()
    class Presence {
      async handleConnection(client: any) {
        late = leftover.wait().then(read);
        seen.push(await tick().then(read));
        clients.push(client);
        client.emit('welcome');
      }

      async handleDisconnect() {
        left.resolve(await tick().then(read));
      }
    }
    const kick = () => clients.map((client) => client.disconnect().id);
    await serve({ providers: [Statistics, Presence], routes: { kick: [kick, DisableFilters('tenant')] } });
    const client = io(server.url, {
      auth: { org: 'globex' },
      transports: ['websocket'],
      reconnection: false,
    });
    afterTest(() => client.close());
    await new Promise((resolve) => client.on('welcome', resolve));
    await get('kick', 'acme');
    leftover.open();

    expect([seen, await left.promise, await late!]).toEqual([[GLOBEX], GLOBEX, 'SCOPE_ENDED']);
  });
});

it('a lazily loaded module is made without the scope of the request that asked for it', async () => {
  const useFactory = async () => [await read(), await outcomeOf(server.em.count('Folder' as never))];
  @Module({ providers: [{ provide: 'preloaded', useFactory }] })
  class Lazy {}
  const load = async () => {
    const lazy = await server.app.get(LazyModuleLoader).load(() => Lazy, { logger: false });
    return [lazy.get('preloaded'), await read()];
  };
  await serve({ routes: { load } });

  expect(await get('load', 'acme')).toEqual([['MISSING_TENANT', 1], ACME]);
});
