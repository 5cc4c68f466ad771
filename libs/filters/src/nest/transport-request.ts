import type { IncomingMessage } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import type { FilterRequest } from '../definition/define-filter.js';

/** The places where socket.io, ws and applications keep what is known of a connection. */
interface Client extends FilterRequest {
  readonly data?: FilterRequest;
  readonly handshake?: FilterRequest;
  readonly request?: FilterRequest;
  readonly upgradeReq?: FilterRequest;
  readonly _socket?: object;
}

interface GraphqlContext extends FilterRequest {
  /** Over a WebSocket, Nest puts the context of graphql-ws here. */
  readonly req?: FilterRequest & { readonly extra?: Client };
}

// A `ws` client does not keep the request that opened it.
const upgrades = new WeakMap<object, IncomingMessage>();

export function noteUpgrade(request: IncomingMessage): void {
  upgrades.set(request.socket, request);
}

/** What resolvers get as `request`. No two dispatches share one, since verdicts are kept by it. */
export function requestOf(context: ExecutionContext): FilterRequest {
  switch (context.getType<string>()) {
    case 'http':
      return context.switchToHttp().getRequest<FilterRequest>();
    case 'graphql':
      return graphqlRequest(graphqlContextOf(context));
    case 'ws':
      return clientRequest(context.switchToWs().getClient());
    case 'rpc':
      return messageRequest(context.switchToRpc().getContext());
    default:
      return {};
  }
}

export function graphqlRequest(context: unknown): FilterRequest {
  const graphql = (context ?? {}) as GraphqlContext;
  const { req } = graphql;
  return liveRequest(() => [req, req?.extra, req?.extra?.request, graphql], req);
}

export function clientRequest(given: unknown): FilterRequest {
  const client = given as Client;
  const upgrade = client._socket && upgrades.get(client._socket);
  return liveRequest(() => [
    client,
    client.data,
    client.handshake,
    client.request,
    client.upgradeReq,
    upgrade,
  ]);
}

export function messageRequest(context: unknown): FilterRequest {
  return liveRequest(() => [{ user: (context as FilterRequest | undefined)?.user }]);
}

/** Keeps the user whom the guards let in, since those of the next message or field write to the same place. */
export function keepUser(request: FilterRequest | undefined): void {
  if (request?.user != null) {
    Object.defineProperty(request, 'user', { value: request.user });
  }
}

/** The transport's object that stands for this dispatch's arrival, if it has one. */
export function sourceOf(context: ExecutionContext): unknown {
  switch (context.getType<string>()) {
    case 'http':
      return nodeRequestOf(context.switchToHttp().getRequest<object>());
    case 'graphql':
      return graphqlSource(graphqlContextOf(context));
    case 'ws':
      return context.switchToWs().getClient();
    case 'rpc':
      return context.switchToRpc().getContext();
    default:
      return undefined;
  }
}

export function graphqlSource(context: unknown): unknown {
  return nodeRequestOf((context as GraphqlContext | undefined)?.req);
}

function nodeRequestOf(request: object | undefined): object | undefined {
  return (request as { raw?: object } | undefined)?.raw ?? request;
}

function graphqlContextOf(context: ExecutionContext): unknown {
  // A federation's reference resolver has no `args` argument.
  return context.getArgs().at(-2);
}

/** Reads its places each time, because guards fill them later. */
function liveRequest(places: () => (FilterRequest | undefined)[], base: object = {}): FilterRequest {
  const live = (key: keyof FilterRequest): PropertyDescriptor => ({
    enumerable: true,
    configurable: true,
    get: () => places().find((place) => place?.[key] != null)?.[key],
  });
  return Object.create(base, { user: live('user'), headers: live('headers') }) as FilterRequest;
}
