import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { contained, saveContext } from '../../scope/async-context.js';
import { Lifetime } from '../../scope/lifetime.js';
import { withoutEnd } from '../../scope/scope.js';
import { intercept } from '../../support/intercept.js';
import { type DispatchScopes, loanTo, runningDispatch } from '../dispatch-scopes.js';
import { placeOf } from '../route-overrides.js';
import { noteUpgrade } from '../transport-request.js';

type Next = (...args: unknown[]) => void;
type Middleware = (request: IncomingMessage, response: ServerResponse, next: Next) => unknown;
type Mount = (path: string, middleware: Middleware) => unknown;
type Emit = (...event: unknown[]) => boolean;

interface Fastify {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: IncomingMessage }, reply: { raw: ServerResponse }, next: Next) => void,
  ): void;
}

/** Starts each request in a context of its own, ahead of any middleware that the platform had before Nest got it. */
export function watchServer(dispatches: DispatchScopes, server: EventEmitter): void {
  server.prependListener('request', (request: IncomingMessage, response: ServerResponse) =>
    arrive(dispatches, request, response),
  );
  server.prependListener('upgrade', (request: IncomingMessage) => {
    noteUpgrade(request);
    dispatches.enter(undefined);
  });
}

/** Does the same for requests that pass no server of Nest's, as with `inject()`, and scopes Nest's middleware. */
export function watchAdapter(dispatches: DispatchScopes, adapter: AbstractHttpAdapter): void {
  const first: Middleware = (request, response, next) =>
    dispatches.httpArrivals.has(request)
      ? next()
      : contained(() => {
          arrive(dispatches, request, response);
          next();
        });
  if (adapter.getType() === 'fastify') {
    adapter
      .getInstance<Fastify>()
      .addHook('onRequest', (request, reply, next) => void first(request.raw, reply.raw, next));
  }
  // Whether Fastify runs its hooks or Nest's middleware first depends on how the application was made.
  adapter.use(first);

  // A middleware may call `next` inside a block, and what follows must not inherit that block's bypass.
  const takeOver: Middleware = (request, _response, next) => {
    const arrival = dispatches.httpArrivals.get(request);
    return arrival && runningDispatch() === arrival && dispatches.isInBlock()
      ? dispatches.proceed(arrival, 'a middleware', next)
      : next();
  };
  intercept(adapter as { use(...args: unknown[]): unknown }, 'use', (use, ...args) => {
    // One with four parameters handles errors.
    const isMiddleware = (arg: unknown): boolean => typeof arg === 'function' && arg.length < 4;
    if (adapter.getType() === 'express') {
      return use(...args.flatMap((arg) => ([arg].flat().some(isMiddleware) ? [arg, takeOver] : [arg])));
    }
    const result = use(...args);
    use(takeOver);
    return result;
  });

  const scoping =
    (mount: Mount): Mount =>
    (path, middleware) =>
      mount(path, (request, response, next) => {
        const arrival = dispatches.httpArrivals.get(request);
        const goOn: Next = (...args) => void takeOver(request, response, () => next(...args));
        const run = (): unknown => middleware(request, response, goOn);
        return arrival ? dispatches.proceed(arrival, 'a middleware', run) : run();
      });
  const factory = adapter as { createMiddlewareFactory(method: unknown): Mount | Promise<Mount> };
  intercept(factory, 'createMiddlewareFactory', (create, method) => {
    const mount = create(method);
    return typeof mount === 'function' ? scoping(mount) : mount.then(scoping);
  });
}

function arrive(dispatches: DispatchScopes, request: IncomingMessage, response: ServerResponse): void {
  // After a hang-up the request goes on until it has made its answer, or the stream of that answer has closed.
  let [closed, abandoned] = [false, false];
  const lifetime = new Lifetime(() => !closed || !(response.writableEnded || abandoned));
  const arrival = dispatches.arrival(request, request, lifetime);
  dispatches.httpArrivals.set(request, arrival);
  dispatches.enter(arrival);
  let latest = (arrival.latest = { dispatch: arrival, inContext: saveContext() });

  // Events come in the context of the connection, or of the response that was before this one on it.
  const inOwnContext = <Result>(work: () => Result): Result => {
    latest = arrival.latest ?? latest;
    return runningDispatch() === latest.dispatch ? work() : latest.inContext(work);
  };
  const [emitOnRequest, emitOnResponse] = [request, response].map((one) => one.emit.bind(one) as Emit);
  request.emit = (...event: unknown[]) => {
    const isHeard = (event[0] === 'close' || event[0] === 'aborted') && request.listenerCount(event[0]) > 0;
    return (isHeard ? afterResponse : inOwnContext)(() => emitOnRequest(...event));
  };
  response.emit = (...event: unknown[]) => {
    const [name, source] = event;
    if (name === 'pipe') {
      (source as EventEmitter).once('close', () => (abandoned = response.destroyed));
    }
    if (name !== 'finish' && name !== 'close') {
      return inOwnContext(() => emitOnResponse(...event));
    }
    try {
      // Entering a context for Node's own listener would only cost time.
      const isHeard = response.listeners(name).some((listener) => listener.name !== 'bound resOnFinish');
      return isHeard ? afterResponse(() => emitOnResponse(...event)) : emitOnResponse(...event);
    } finally {
      closed = true;
    }
  };
  if (!response.socket && typeof response.assignSocket === 'function') {
    // A pipelined response waits for its socket. Its buffered writes and their callbacks then run in this call,
    // which would otherwise have the context of the response before it.
    intercept(response, 'assignSocket', (assign, socket) => inOwnContext(() => assign(socket)));
  }

  /** Not in the context that ended the response, which may be a block's. */
  function afterResponse(emit: () => boolean): boolean {
    const { dispatch, inContext } = arrival.latest ?? latest;
    return (dispatch.stage !== 'handler' && runningDispatch() === dispatch ? contained : inContext)(() => {
      const place = dispatch.executionContext ? placeOf(dispatch.executionContext) : 'a middleware';
      dispatches.branch((scope, scopes) =>
        withoutEnd(scope, loanTo(`a listener on the end of ${place}`, scopes)),
      );
      return emit();
    });
  }
}
