import { EntityManager } from '@mikro-orm/postgresql';
import {
  Controller,
  Get,
  type INestApplication,
  Logger,
  type MiddlewareConsumer,
  Module,
  type ModuleMetadata,
  Req,
  Res,
} from '@nestjs/common';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { titles, useNotesDatabase } from '../nest/support/notes.js';
import { authentication, outcomeOf } from '../transports/support/handlers.js';
import { filtered } from '../transports/support/shared-assertions.js';
import { createApp, headersOf, listen } from '../transports/support/transport.js';

export const [ACME, GLOBEX, BOTH] = [['acme live'], ['globex live'], ['acme live', 'globex live']];

type Handler = (request: any, response: any) => unknown;
type Middleware = (request: any, response: any, next: () => void) => unknown;

interface Setup extends ModuleMetadata {
  /** A GET route for each, with its decorators. `notes` is always there. */
  routes?: Record<string, Handler | [Handler, ...MethodDecorator[]]>;
  middleware?: Middleware[];
  tenant?: Parameters<typeof filtered>[1];
  strict?: boolean;
  platform?: string;
  prepare?: (app: INestApplication) => unknown;
}

/** The lines that the library logs as hazards during the current test. */
export function useHazardLog() {
  const lines: string[] = [];
  const original = Object.getOwnPropertyDescriptor(Logger.prototype, 'warn')!;
  beforeEach(() => {
    lines.length = 0;
    Logger.prototype.warn = (line: string) => void (line.startsWith('Hazard') && lines.push(line));
  });
  afterEach(() => void Object.defineProperty(Logger.prototype, 'warn', original));
  return lines;
}

/** One strict application at a time, whose guard takes the user from `x-org`. Its fields are filled by `serve`. */
export function useServer() {
  const databaseUrl = useNotesDatabase();
  const server = {
    databaseUrl,
    app: undefined as unknown as INestApplication,
    em: undefined as unknown as EntityManager,
    filters: undefined as unknown as GlobalFilters,
    url: '',
    /** The titles that the running code sees, or the code of its error. */
    read: (): Promise<unknown> => outcomeOf(titles(server.em)),
    fetch: (path: string, org?: string, init: RequestInit = {}) =>
      fetch(`${server.url}/${path}`, { ...init, headers: { ...headersOf(org), ...init.headers } }),
    get: async (path: string, org?: string, init?: RequestInit): Promise<any> =>
      (await server.fetch(path, org, init)).json(),
    serve: async ({
      routes,
      middleware = [],
      tenant,
      strict = true,
      platform,
      prepare,
      ...metadata
    }: Setup) => {
      @Module({ controllers: [controllerOf({ notes: () => titles(server.em), ...routes })] })
      class RoutesModule {
        configure(consumer: MiddlewareConsumer) {
          middleware.forEach((one) => consumer.apply(one).forRoutes('*path'));
        }
      }
      const parts = [filtered(databaseUrl(), tenant, [], { strict }), metadata, { imports: [RoutesModule] }];
      const app = (server.app = await createApp(parts, platform));
      server.em = app.get(EntityManager);
      server.filters = app.get(GlobalFilters);
      const signIn = authentication((context) => {
        const holder = context.getType() === 'http' ? context.switchToHttp().getRequest() : { headers: {} };
        return { holder, org: holder.headers['x-org'] };
      });
      app.useGlobalGuards(signIn);
      await prepare?.(app);
      server.url = await listen(app);
    },
  };
  return server;
}

function controllerOf(routes: NonNullable<Setup['routes']>) {
  @Controller()
  class Routes {}
  for (const [name, route] of Object.entries(routes)) {
    const [handler, ...decorators] = Array.isArray(route) ? route : [route];
    const { [name]: value } = { [name]: (request: unknown, response: unknown) => handler(request, response) };
    Object.defineProperty(Routes.prototype, name, { value });
    Req()(Routes.prototype, name, 0);
    Res({ passthrough: !name.startsWith('manual') })(Routes.prototype, name, 1);
    for (const decorator of [Get(name), ...decorators]) decorator(Routes.prototype, name, { value });
  }
  return Routes;
}

/** A point at which code waits for the test, and the test for the code. */
export function checkpoint() {
  const [reached, opened] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  return { reached: reached.promise, open: opened.resolve, wait: () => (reached.resolve(), opened.promise) };
}
