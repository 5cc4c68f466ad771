import { EntityManager } from '@mikro-orm/postgresql';
import {
  applyDecorators,
  Controller,
  Get,
  Inject,
  type ModuleMetadata,
  Post,
  Sse,
  UseInterceptors,
  VersioningType,
} from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { concat, concatMap, defer, firstValueFrom, from, map, of, Subject, take, toArray } from 'rxjs';
import { platforms } from '../nest/support/applications.js';
import { titles, useNotesDatabase } from '../nest/support/notes.js';
import { authentication, handlers } from './support/handlers.js';
import { filtered, itKeepsUnitsApart, serverFault } from './support/shared-assertions.js';
import { createApp, headersOf, listen, type Transport } from './support/transport.js';

// Nest 11 has no upload interceptor for Fastify.
const fastifyUploads = await import('@nestjs/platform-fastify/multipart').catch(() => undefined);

const databaseUrl = useNotesDatabase();

const orgOf: Transport['orgOf'] = (context) => context.switchToHttp().getRequest().headers['x-org'];

async function serve(platform: string, ...parts: ModuleMetadata[]) {
  const app = await createApp(parts, platform);
  app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '2' });
  app.useGlobalGuards(
    authentication((context) => ({ holder: context.switchToHttp().getRequest(), org: orgOf(context) })),
  );
  return { app, url: `${await listen(app)}/api/v2` };
}

function http(
  platform: string,
  route: (name: string) => MethodDecorator,
  init = (): RequestInit => ({}),
): Transport {
  return {
    orgOf,
    error: (body) => body,
    mountings: ['middleware', 'guard', 'interceptor'],
    hasHeaders: true,
    async start(metadata) {
      const { app, url } = await serve(platform, metadata, { controllers: [handlers(route, Controller())] });
      const connect = (org?: string) => ({
        async call(name: string) {
          const response = await fetch(`${url}/${name}`, { ...init(), headers: headersOf(org) });
          return response.ok ? { data: await response.json() } : { error: await response.json() };
        },
      });
      return { app, connect };
    },
  };
}

function upload(): RequestInit {
  const body = new FormData();
  body.set('file', new Blob([new Uint8Array(300_000)]));
  return { method: 'POST', body };
}

const eventsOf = (text: string) => [...text.matchAll(/^data: (.*)$/gm)].map(([, data]) => JSON.parse(data));

describe.each(platforms)('%s with a global prefix and versioning', (platform) => {
  itKeepsUnitsApart(http(platform, Get), databaseUrl);

  describe('after a multipart upload', () => {
    const interceptor = platform === 'express' ? FileInterceptor : fastifyUploads?.FileInterceptor;
    if (!interceptor) return;
    const route = (name: string) => applyDecorators(Post(name), UseInterceptors(interceptor('file')));

    itKeepsUnitsApart(http(platform, route, upload), databaseUrl);
  });

  describe('server-sent events', () => {
    async function serveEvents() {
      const changes = new Subject<void>();
      const subscribed = new Subject<void>();

      @Controller()
      class EventsController {
        constructor(
          @Inject(EntityManager) private readonly em: EntityManager,
          @Inject(GlobalFilters) private readonly filters: GlobalFilters,
        ) {}

        @Sse('polled')
        polled() {
          return from([undefined, undefined, { softDeleet: false }]).pipe(
            concatMap(async (filters) => ({ data: await titles(this.em, filters) })),
          );
        }

        @Sse('pushed')
        pushed() {
          const scope = this.filters.capture();
          const ready = defer(() => (queueMicrotask(() => subscribed.next()), changes));
          return concat(
            ready.pipe(
              take(1),
              concatMap(() => this.filters.resume(scope, () => titles(this.em))),
            ),
            of(['end']),
          ).pipe(map((data) => ({ data })));
        }
      }
      const { app, url } = await serve(platform, filtered(databaseUrl()), {
        controllers: [EventsController],
      });
      const read = async (path: string, org: string) =>
        eventsOf(await (await fetch(`${url}/${path}`, { headers: headersOf(org) })).text());
      return { filters: app.get(GlobalFilters), read, changes, subscribed };
    }

    it("come from the subscriber's tenant, and end with a public error", async () => {
      const { read } = await serveEvents();

      expect(await Promise.all([read('polled', 'acme'), read('polled', 'globex')])).toEqual([
        [['acme live'], ['acme live'], serverFault('UNKNOWN_FILTER')],
        [['globex live'], ['globex live'], serverFault('UNKNOWN_FILTER')],
      ]);
    });

    it("that another tenant pushes are resolved in the subscriber's resumed scope", async () => {
      const { filters, read, changes, subscribed } = await serveEvents();
      const bothSubscribed = firstValueFrom(subscribed.pipe(take(2), toArray()));
      const streams = Promise.all([read('pushed', 'acme'), read('pushed', 'globex')]);
      await bothSubscribed;
      await filters.runAsTenant('globex', () => changes.next());

      expect(await streams).toEqual([
        [['acme live'], ['end']],
        [['globex live'], ['end']],
      ]);
    });
  });
});
