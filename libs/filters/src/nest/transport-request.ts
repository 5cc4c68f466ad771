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

/** What resolvers get as `request`. No two units share one, since verdicts are kept by it. */
export function requestOf(context: ExecutionContext): FilterRequest {
  switch (context.getType<string>()) {
    case 'http':
      return context.switchToHttp().getRequest<FilterRequest>();
    case 'graphql': {
      const graphql = graphqlContextOf(context);
      const { req } = graphql;
      return liveRequest(() => [req, req?.extra, req?.extra?.request, graphql], req);
    }
    case 'ws': {
      const client = context.switchToWs().getClient<Client>();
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
    case 'rpc':
      return liveRequest(() => [
        { user: context.switchToRpc().getContext<FilterRequest | undefined>()?.user },
      ]);
    default:
      return {};
  }
}

/** Keeps the user whom the guards let in, since those of the next message or field write to the same place. */
export function keepUser(request: FilterRequest | undefined): void {
  if (request?.user != null) {
    Object.defineProperty(request, 'user', { value: request.user });
  }
}

/** The object that stands for this unit's arrival, if its transport has one. */
export function arrivalOf(context: ExecutionContext): object | undefined {
  switch (context.getType<string>()) {
    case 'http':
      return nodeRequestOf(context.switchToHttp().getRequest<object>());
    case 'graphql':
      return nodeRequestOf(graphqlContextOf(context).req);
    case 'rpc':
      return context.switchToRpc().getContext<object | undefined>();
    default:
      return undefined;
  }
}

function nodeRequestOf(request: object | undefined): object | undefined {
  return (request as { raw?: object } | undefined)?.raw ?? request;
}

function graphqlContextOf(context: ExecutionContext): GraphqlContext {
  // A federation's reference resolver has no `args` argument.
  return (context.getArgs().at(-2) as GraphqlContext | undefined) ?? {};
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
