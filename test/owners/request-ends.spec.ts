import { once } from 'node:events';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import {
  type ArgumentsHost,
  type CallHandler,
  Catch,
  type ExecutionContext,
  Sse,
  StreamableFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { fromHeader } from 'nestjs-mikro-orm-filters';
import PQueue from 'p-queue';
import { catchError, concatMap, interval, lastValueFrom, map, of, take, timeout } from 'rxjs';
import { platforms } from '../nest/support/applications.js';
import { tick } from '../transports/support/handlers.js';
import { ACME, checkpoint, GLOBEX, useServer } from './support.js';

const server = useServer();
const { get, read } = server;
const rawOf = (response: any) => response.raw ?? response;

describe.each(platforms)('on %s, under `strict`', (platform) => {
  const serve: typeof server.serve = (setup) => server.serve({ ...setup, platform });
  let seen: PromiseWithResolvers<unknown>;
  beforeEach(() => void (seen = Promise.withResolvers()));
  const readTwice = async () => seen.resolve([await read(), await tick().then(read)]);

  it('a request goes on in its guard and its handler after the client has hung up, and then ends', async () => {
    const [inGuard, leftover] = [checkpoint(), checkpoint()];
    let late: Promise<unknown>;
    const slow = {
      async canActivate(context: ExecutionContext) {
        void inGuard.wait();
        await once(rawOf(context.switchToHttp().getResponse()), 'close');
        return Array.isArray(await tick().then(read));
      },
    };
    const work = () => ((late = leftover.wait().then(read)), readTwice().then(() => ({})));
    await serve({ routes: { work: [work, UseGuards(slow)] } });
    const hangUp = new AbortController();
    const answer = server.fetch('work', 'acme', { signal: hangUp.signal }).catch(() => undefined);
    await inGuard.reached;
    hangUp.abort();

    expect([await answer, await seen.promise]).toEqual([undefined, [ACME, ACME]]);
    await get('notes', 'acme');
    leftover.open();
    expect(await late!).toBe('SCOPE_ENDED');
  });

  it('a handler goes on after it has answered by itself', async () => {
    const manual = async (_: unknown, response: any) => {
      await once(rawOf(response).end('{}'), 'close');
      await readTwice();
    };
    await serve({ routes: { manual } });
    await get('manual', 'acme');

    expect(await seen.promise).toEqual([ACME, ACME]);
  });

  it('a handler goes on after an interceptor has timed it out', async () => {
    const point = checkpoint();
    const impatient = {
      intercept: (_: unknown, next: CallHandler) =>
        next.handle().pipe(
          timeout(1),
          catchError(() => of(['late'])),
        ),
    };
    await serve({ routes: { slow: [() => point.wait().then(readTwice), UseInterceptors(impatient)] } });

    expect(await get('slow', 'acme')).toEqual(['late']);
    point.open();
    expect(await seen.promise).toEqual([ACME, ACME]);
  });

  it('an exception filter goes on after it has answered', async () => {
    @Catch()
    class Recording {
      async catch(_: unknown, host: ArgumentsHost) {
        await once(rawOf(host.switchToHttp().getResponse()).end('{}'), 'close');
        await readTwice();
      }
    }
    await serve({ routes: { fail: [() => Promise.reject(new Error('failed')), UseFilters(Recording)] } });
    await get('fail', 'acme');

    expect(await seen.promise).toEqual([ACME, ACME]);
  });

  it.each(['finish', 'close'])(
    "a `%s` listener has the request's tenant, whichever block answered",
    async (event) => {
      await serve({
        middleware: [(_, response, next) => (response.on(event, () => void readTwice()), next())],
        routes: {
          manual: (_, response) =>
            server.filters.runAcrossTenants('a report', () => void rawOf(response).end('{}')),
        },
      });
      await get('manual', 'acme');

      expect(await seen.promise).toEqual([ACME, ACME]);
    },
  );

  it("a listener on the request's `close` has its tenant after an event stream's client has hung up", async () => {
    const events = (request: any) => {
      rawOf(request).on('close', () => void readTwice());
      return interval(1).pipe(map((data) => ({ data })));
    };
    await serve({ routes: { events: [events, Sse('events')] } });
    await (await server.fetch('events', 'acme')).body?.cancel();

    expect(await seen.promise).toEqual([ACME, ACME]);
  });

  it.each<[string, (next: () => void) => unknown]>([
    ['returns at once', (next) => next()],
    ['waits first', (next) => tick().then(() => next())],
  ])("a request adopts the tenant of a middleware's block that %s", async (_, goOn) => {
    const later = async (request: any, _: unknown, next: () => void) => {
      (request.seen ??= []).push(
        await tick().then(() => server.filters.run({}, () => server.filters.bind(read)())),
      );
      next();
    };
    await serve({
      tenant: {},
      prepare: (app) =>
        app
          .use((request: any, _: unknown, next: () => void) =>
            server.filters.runAsTenant(request.headers['x-org'], () => goOn(next)),
          )
          .use(later),
      middleware: [later],
      routes: { all: async (request) => [...rawOf(request).seen, await read()] },
    });

    expect([await get('all', 'acme'), await get('all', 'globex')]).toEqual([
      Array(3).fill(ACME),
      Array(3).fill(GLOBEX),
    ]);
  });

  it("a handler adopts the tenant of an interceptor's block", async () => {
    const asGlobex = {
      intercept: (_: unknown, next: CallHandler) => server.filters.runAsTenant('globex', () => next.handle()),
    };
    await serve({ routes: { other: [() => tick().then(read), UseInterceptors(asGlobex)] } });

    expect([await get('other', 'acme'), await get('notes', 'acme')]).toEqual([GLOBEX, ACME]);
  });

  it('a handler that an interceptor has queued behind another runs in its own scope', async () => {
    const [queue, first] = [new PQueue({ concurrency: 1 }), checkpoint()];
    const limiting = {
      intercept: async (_: unknown, next: CallHandler) =>
        of(await queue.add(() => lastValueFrom(next.handle()))),
    };
    await serve({ routes: { limited: [() => first.wait().then(read), UseInterceptors(limiting)] } });
    const acme = get('limited', 'acme');
    await first.reached;
    const globex = get('limited', 'globex');
    while (queue.size === 0) await tick();
    first.open();

    expect([await acme, await globex]).toEqual([ACME, GLOBEX]);
  });

  describe('a response that waits behind another on its connection', () => {
    async function* pages() {
      for (let page = 0; page < 6; page++) yield `<${String(await read())}>${' '.repeat(100_000)}`;
    }
    const events = () =>
      interval(1).pipe(
        take(3),
        concatMap(read),
        map((seen) => ({ data: `<${String(seen)}>` })),
      );

    it.each(['file', 'manual', 'events'])('streams as its own tenant: %s', async (path) => {
      const slow = () => new Promise((resolve) => setTimeout(resolve, 150)).then(read);
      const source = () => Readable.from(pages(), { objectMode: false });
      await serve({
        tenant: { resolve: fromHeader('x-org', { trusted: true }) },
        routes: {
          slow,
          file: () => new StreamableFile(source()),
          manual: (_, response) => void source().pipe(rawOf(response)),
          events: [events, Sse('events')],
        },
      });
      const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
      socket.write(
        'GET /slow HTTP/1.1\r\nHost: x\r\nx-org: acme\r\n\r\n' +
          `GET /${path} HTTP/1.1\r\nHost: x\r\nx-org: globex\r\nConnection: close\r\n\r\n`,
      );
      const count = path === 'events' ? 3 : 6;
      let text = '';
      for await (const chunk of socket) if ((text += chunk).match(/<.*?>/g)?.length === count) break;

      expect(text).toContain('["acme live"]');
      expect(text.match(/<.*?>/g)).toEqual(Array(count).fill('<globex live>'));
    });
  });
});
