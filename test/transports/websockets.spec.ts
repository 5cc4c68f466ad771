import { once } from 'node:events';
import { type ExecutionContext, type INestApplication, UseGuards } from '@nestjs/common';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';
import { useNotesDatabase } from '../nest/support/notes.js';
import { IS_NEST_12 } from '../support/nest-version.js';
import { authentication, handlers, Meeting } from './support/handlers.js';
import { filtered, itKeepsUnitsApart, notes, noTenant } from './support/shared-assertions.js';
import { afterTest, type Answer, createApp, headersOf, listen, type Transport } from './support/transport.js';

const databaseUrl = useNotesDatabase();

const clientOf = (context: ExecutionContext) => context.switchToWs().getClient();
const upgradeRequests = new WeakMap<object, any>();
const requestOf = (client: any) => client.request ?? upgradeRequests.get(client);
const orgOf = (context: ExecutionContext) => requestOf(clientOf(context)).headers['x-org'];

/** Every call also claims to be globex in its payload, which must count for nothing. */
const payload = { user: { org: 'globex' }, headers: { 'x-org': 'globex' } };

async function socketIo(url: string, org: string | undefined, transport: string) {
  const socket = io(url, {
    transports: [transport],
    extraHeaders: headersOf(org),
    auth: payload,
    forceNew: true,
  });
  afterTest(() => socket.close());
  await new Promise<void>((resolve) => socket.once('connect', resolve));
  return {
    call: (name: string) =>
      new Promise<Answer>((resolve) => {
        socket.once('exception', (error) => resolve({ error }));
        socket.emit(name, payload, (data: unknown) => resolve({ data }));
      }),
  };
}

async function ws(url: string, org?: string) {
  const socket = new WebSocket(url, { headers: headersOf(org) });
  afterTest(() => socket.terminate());
  await once(socket, 'open');
  return {
    call: (name: string) =>
      new Promise<Answer>((resolve) => {
        socket.on('message', (text: Buffer) => {
          const { event, data } = JSON.parse(text.toString());
          if (event === name || event === 'exception') resolve(event === name ? { data } : { error: data });
        });
        socket.send(JSON.stringify({ event: name, data: payload }));
      }),
  };
}

/** ws has no acknowledgements, so an answer names its message. */
function answering(name: string): MethodDecorator {
  return (target, key, descriptor: PropertyDescriptor) => {
    const handler = descriptor.value;
    const { [name]: wrapper } = {
      async [name]() {
        return { event: name, data: await handler.call(this) };
      },
    };
    for (const metadataKey of Reflect.getMetadataKeys(handler))
      Reflect.defineMetadata(metadataKey, Reflect.getMetadata(metadataKey, handler), wrapper);
    descriptor.value = wrapper;
    SubscribeMessage(name)(target, key, descriptor);
  };
}

// Before Nest 12, global guards and interceptors do not run for gateways, a gateway cannot be request-scoped, and
// a `ws` client is not told of a guard's refusal.
function gateway(kind: 'websocket' | 'polling' | 'ws', holderOf: (client: any) => object): Transport {
  const adapter = (app: INestApplication) => (kind === 'ws' ? new WsAdapter(app) : new IoAdapter(app));
  return {
    orgOf,
    error: (body) => ({ status: 'error', ...body }),
    mountings: IS_NEST_12 ? ['guard', 'interceptor'] : [],
    hasHeaders: true,
    lacks: IS_NEST_12 ? [] : kind === 'ws' ? ['request scope', 'refusals'] : ['request scope'],
    async start(metadata) {
      const Gateway = handlers(kind === 'ws' ? answering : SubscribeMessage, WebSocketGateway());
      const signIn = authentication((context) => ({
        holder: holderOf(clientOf(context)),
        org: orgOf(context),
      }));
      if (!IS_NEST_12) UseGuards(signIn)(Gateway);
      Object.assign(Gateway.prototype, {
        handleConnection: (client: object, request: unknown) => upgradeRequests.set(client, request),
      });
      const app = await createApp([metadata, { providers: [Gateway] }]);
      app.useWebSocketAdapter(adapter(app));
      app.useGlobalGuards(signIn);
      const url = await listen(app);
      return { app, connect: (org) => (kind === 'ws' ? ws(url, org) : socketIo(url, org, kind)) };
    },
  };
}

describe.each([
  ['socket.io', gateway('websocket', (client) => client.data)],
  ['socket.io over long polling', gateway('polling', (client) => client.data)],
  ['ws', gateway('ws', (client) => client)],
])('a gateway on %s', (_, transport) => {
  itKeepsUnitsApart(transport, databaseUrl);
});

it.each([
  ['a socket.io client', gateway('websocket', (client) => client)],
  ['the handshake', gateway('websocket', (client) => client.handshake)],
  ["socket.io's request", gateway('websocket', requestOf)],
  ['the upgrade request of ws', gateway('ws', requestOf)],
])('finds a user that a guard has put on %s', async (_, transport) => {
  const server = await transport.start(filtered(databaseUrl()));

  expect(await (await server.connect('acme')).call('list')).toEqual(notes('acme live'));
  expect(await (await server.connect()).call('list')).toEqual({ error: transport.error(noTenant) });
});

it('keeps the user whom the guards let in when a later message signs in as another', async () => {
  const orgs = ['acme', 'globex'];
  const signIn = authentication((context) => ({ holder: clientOf(context).data, org: orgs.shift() }));
  const Gateway = handlers(SubscribeMessage, WebSocketGateway(), UseGuards(signIn));
  const app = await createApp([filtered(databaseUrl()), { providers: [Gateway] }]);
  const client = await socketIo(await listen(app), undefined, 'websocket');
  app.get(Meeting).size = 2;

  expect(await Promise.all([client.call('meet'), client.call('meet')])).toEqual([
    notes('acme live'),
    notes('globex live'),
  ]);
});
