import type { AddressInfo, Server } from 'node:net';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, type INestMicroservice, Scope, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  MessagePattern,
  NestMicroservice,
  Transport as Kind,
} from '@nestjs/microservices';
import { ClsServiceManager, type ClsStore } from 'nestjs-cls';
import { DisableFilters, GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Observable } from 'rxjs';
import { titles, useNotesDatabase } from '../nest/support/notes.js';
import { handlers, outcomeOf } from './support/handlers.js';
import { controller, error, events, guard, orgOf, sendingWith } from './support/microservices.js';
import { filtered, itKeepsUnitsApart, notes, noTenant } from './support/shared-assertions.js';
import { afterTest, createApp, moduleOf, quiet, type Transport } from './support/transport.js';

const databaseUrl = useNotesDatabase();

const tcp = { transport: Kind.TCP, options: { host: '127.0.0.1', port: 0 } } as const;

function clientOf(service: INestMicroservice) {
  const { port } = service.unwrap<Server>().address() as AddressInfo;
  const client = ClientProxyFactory.create({ ...tcp, options: { ...tcp.options, port } });
  afterTest(() => client.close());
  return client;
}
const connectTo = (service: INestMicroservice) => sendingWith(clientOf(service));

async function standalone(...parts: Parameters<typeof moduleOf>) {
  const app = await NestFactory.createMicroservice(moduleOf(...parts), { ...tcp, ...quiet });
  afterTest(() => app.close());
  return app;
}

describe('a standalone TCP microservice', () => {
  const start: Transport['start'] = async (metadata) => {
    const app = await standalone(metadata, { controllers: [controller()] });
    await app.listen();
    return { app, connect: connectTo(app) };
  };

  itKeepsUnitsApart(
    { start, orgOf, error, mountings: ['guard', 'interceptor'], hasHeaders: false },
    databaseUrl,
  );

  // Nest 11 has no such hooks.
  if ('registerPreRequestHook' in NestMicroservice.prototype)
    it('keeps a block that a pre-request hook opens', async () => {
      const app = await standalone(filtered(databaseUrl(), {}), { controllers: [controller()] });
      app.registerPreRequestHook(
        (context, next) =>
          new Observable((subscriber) => {
            void app.get(GlobalFilters).runAsTenant(orgOf(context), () => next().subscribe(subscriber));
          }),
      );
      await app.listen();
      const connect = connectTo(app);

      expect(await connect('acme').call('list')).toEqual(notes('acme live'));
      expect(await connect('globex').call('list')).toEqual(notes('globex live'));
    });

  it("gives a message that enters a block's CLS store the scope of that block", async () => {
    const cls = ClsServiceManager.getClsService();
    let entered: string[] = [];
    const enter = {
      async canActivate() {
        entered = await cls.runWith(ofBlock, () => titles(app.get(EntityManager).fork()));
        return true;
      },
    };
    const entering = handlers((name) => MessagePattern(name), Controller(), UseGuards(guard, enter));
    const app = await standalone(filtered(databaseUrl()), { controllers: [entering] });
    await app.listen();
    const ofBlock = await app.get(GlobalFilters).runAsTenant('globex', () => cls.get());

    expect(await connectTo(app)('acme').call('list')).toEqual(notes('acme live'));
    expect(entered).toEqual(['globex live']);
  });

  it("gives no scope to whoever enters a message's CLS store from outside", async () => {
    const cls = ClsServiceManager.getClsService();
    let store: ClsStore = {};
    const keepStore = { canActivate: () => !!(store = cls.get()) };
    const keeping = handlers((name) => MessagePattern(name), Controller(), UseGuards(guard, keepStore));
    const app = await standalone(filtered(databaseUrl()), { controllers: [keeping] });
    await app.listen();
    expect(await connectTo(app)('acme').call('list')).toEqual(notes('acme live'));

    const read = () => titles(app.get(EntityManager).fork());
    await app.get(GlobalFilters).runAsTenant('globex', async () => {
      expect(await read()).toEqual(['globex live']);
      await expect(cls.runWith(store, read)).rejects.toMatchObject({ code: 'MISSING_TENANT' });
    });
  });
});

describe.each([true, false])('a hybrid application with inheritAppConfig: %s', (inheritAppConfig) => {
  const start: Transport['start'] = async (metadata) => {
    const app = await createApp([metadata, { controllers: [controller()] }]);
    const service = app.connectMicroservice(tcp, { inheritAppConfig });
    await app.init();
    await app.startAllMicroservices();
    return { app, connect: connectTo(service) };
  };
  const mountings = inheritAppConfig ? (['guard', 'interceptor'] as const) : [];

  itKeepsUnitsApart({ start, orgOf, error, mountings, hasHeaders: false }, databaseUrl);

  describe('with events', () => {
    async function listen(...parts: Parameters<typeof moduleOf>) {
      const app = await createApp(parts);
      const service = app.connectMicroservice(tcp, { inheritAppConfig });
      await app.init();
      await app.startAllMicroservices();
      return { app, client: clientOf(service) };
    }

    itKeepsUnitsApart(events(listen, mountings), databaseUrl);

    it.each([Scope.DEFAULT, Scope.REQUEST])(
      "keeps one handler's bypass from the next (scope %s)",
      async (scope) => {
        const seen = [Promise.withResolvers(), Promise.withResolvers()];
        const listener = (index: number, ...decorators: ClassDecorator[]) => {
          @Controller({ scope })
          @UseGuards(guard)
          class Listener {
            constructor(private readonly em: EntityManager) {}

            @EventPattern('done')
            handle() {
              seen[index].resolve(outcomeOf(titles(this.em)));
            }
          }
          decorators.forEach((decorator) => decorator(Listener));
          return Listener;
        };
        const controllers = [listener(0, DisableFilters('tenant')), listener(1)];
        (await listen(filtered(databaseUrl()), { controllers })).client.emit('done', { org: 'acme' });

        expect(await Promise.all(seen.map(({ promise }) => promise))).toEqual([
          ['acme live', 'globex live'],
          ['acme live'],
        ]);
      },
    );
  });

  it("runs the microservice's own global guard in the message's scope, and sends its refusal", async () => {
    const app = await createApp([filtered(databaseUrl()), { controllers: [controller()] }]);
    const service = app.connectMicroservice(tcp, { inheritAppConfig, deferInitialization: true });
    const seen: unknown[] = [];
    service.useGlobalGuards(guard, {
      canActivate: async () => !!seen.push(await titles(app.get(EntityManager))),
    });
    await app.init();
    await app.startAllMicroservices();
    const connect = connectTo(service);

    expect(await connect('acme').call('trash')).toEqual(notes('acme live', 'acme deleted'));
    expect(await connect().call('list')).toEqual({ error: error(noTenant) });
    expect(seen).toEqual([['acme live', 'acme deleted']]);
  });

  it('takes nothing from a block that it listens in, also where its controller has served before', async () => {
    const controllers = [controller()];
    for (const org of ['acme', 'globex']) {
      const app = await createApp([filtered(databaseUrl()), { controllers }]);
      const service = app.connectMicroservice(tcp, { inheritAppConfig });
      await app.init();
      await app.get(GlobalFilters).runAcrossTenants('start', () => app.startAllMicroservices());
      const connect = connectTo(service);

      expect(await connect(org).call('list')).toEqual(notes(`${org} live`));
      expect(await connect().call('list')).toEqual({ error: error(noTenant) });
      await app.close();
    }
  });
});
