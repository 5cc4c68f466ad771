// Clients of the application's other entry points. They live in its process, so the load needs only HTTP.
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { type ClientProxy, ClientProxyFactory, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { WebSocket } from 'ws';
import type { Input, Result } from '../protocol.js';
import { type Message, type Reply, waiting } from './entry-points.js';

let clients: { origin: URL; rpc: ClientProxy };
const sockets = new Map<string, Promise<WebSocket>>();

export async function connectRelays(url: string, rpcPort: number): Promise<void> {
  const rpc = ClientProxyFactory.create({
    transport: Transport.TCP,
    options: { host: '127.0.0.1', port: rpcPort },
  });
  clients = { origin: new URL(url), rpc };
  await rpc.connect();
}

/** A gateway's guard keeps the user on the connection, so each tenant has one. */
function socketOf(tenant: string): Promise<WebSocket> {
  const open = (socket: WebSocket): Promise<WebSocket> => once(socket, 'open').then(() => socket);
  const socket = sockets.get(tenant) ?? open(new WebSocket(clients.origin));
  sockets.set(tenant, socket);
  return socket;
}

const relay =
  (send: (message: Message, input: Input) => Promise<Reply>) =>
  async (input: Input): Promise<Result> => {
    const { token } = input;
    const { error, rows } = await send({ token, tenant: token.split('/')[0] }, input);
    if (!rows) throw new Error(error);
    return { rows };
  };

function replyTo({ token }: Message, send: () => void): Promise<Reply> {
  const reply = new Promise<Reply>((resolve) => waiting.set(token, resolve));
  send();
  return reply.finally(() => waiting.delete(token));
}

async function call<Body = Reply>(
  path: string,
  headers: Record<string, string>,
  body?: object,
): Promise<Body> {
  const init = body && { method: 'POST', body: JSON.stringify(body) };
  const all = { ...headers, 'content-type': 'application/json' };
  return (await (await fetch(new URL(path, clients.origin), { ...init, headers: all })).json()) as Body;
}

export const relays = {
  message: relay((message) => firstValueFrom(clients.rpc.send<Reply>('message', message))),
  event: relay((message) => replyTo(message, () => clients.rpc.emit('event', message))),
  gateway: relay(async (data) => {
    const socket = await socketOf(data.tenant);
    return replyTo(data, () =>
      ['statistics', 'tasks'].forEach((event) => socket.send(JSON.stringify({ event, data }))),
    );
  }),
  graphql: relay(async ({ tenant }) => {
    const query = 'mutation { signIn { query { tasks } } }';
    type Body = { data: { signIn: { query: { tasks: string } } } };
    return JSON.parse(
      (await call<Body>('graphql', { 'x-tenant': tenant }, { query })).data.signIn.query.tasks,
    ) as Reply;
  }),
  middleware: relay(({ tenant }) => call('side/middleware', { 'x-tenant': tenant })),
  setTenant: relay(({ tenant }) => call('side/sign-in', { 'x-api-key': tenant })),
  cached: relay(({ tenant }) => call('side/cached', { 'x-tenant': tenant })),
  /** Waits behind another tenant's response on one connection. */
  pipelined: relay(async ({ tenant }, { otherTenant }) => {
    const socket = connect(Number(clients.origin.port), '127.0.0.1');
    const request = (path: string, as: string, connection: string): string =>
      `GET /side/${path} HTTP/1.1\r\nHost: soak\r\nx-tenant: ${as}\r\nConnection: ${connection}\r\n\r\n`;
    socket.write(request('middleware', otherTenant, 'keep-alive') + request('stream', tenant, 'close'));
    return JSON.parse(/<(.*)>/.exec(await text(socket))?.[1] ?? '') as Reply;
  }),
};
