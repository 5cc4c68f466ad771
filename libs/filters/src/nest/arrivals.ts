import { AsyncLocalStorage } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { ExecutionContext } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { Observable } from 'rxjs';
import type { Attachment } from '../attach-global-filters.js';
import { leaveEntityManagers } from '../orm/own-entity-manager.js';
import { cls } from '../scope/scope-store.js';
import { contained, saveContext } from './async-context.js';
import { noteUpgrade } from './transport-request.js';

type Next = () => void;

interface Fastify {
  addHook(
    name: 'onRequest',
    hook: (request: { raw: IncomingMessage }, reply: unknown, next: Next) => void,
  ): void;
}

/**
 * Starts each request in an empty context, whatever the server was started in. So what a guard finds in
 * the context of its own request, such as a block, was put there by that request's middleware.
 */
export class Arrivals {
  private readonly storage = new AsyncLocalStorage<object | undefined>();
  private readonly arrived = new WeakSet<object>();

  constructor(private readonly attachments: readonly Attachment[]) {}

  /** The Node request or the RPC context from whose arrival the running code descends. */
  current(): object | undefined {
    return this.storage.getStore();
  }

  /** Runs ahead of any middleware that the platform's instance had before Nest got it. */
  watchServer(server: EventEmitter): void {
    server.prependListener('request', (request: IncomingMessage) => this.enterRequest(request));
    server.prependListener('upgrade', (request: IncomingMessage) => {
      noteUpgrade(request);
      this.enter(undefined);
    });
  }

  /** For requests that pass no server of Nest's, as with `inject()` or a serverless handler. */
  watchAdapter(adapter: AbstractHttpAdapter): void {
    const arrive = (request: IncomingMessage, next: Next): void =>
      this.arrived.has(request)
        ? next()
        : contained(() => {
            this.enterRequest(request);
            next();
          });
    if (adapter.getType() === 'fastify') {
      adapter.getInstance<Fastify>().addHook('onRequest', ({ raw }, _reply, next) => arrive(raw, next));
    }
    // Whether Fastify runs its hooks or Nest's middleware first depends on how the application was made.
    adapter.use((request: IncomingMessage, _response: unknown, next: Next) => arrive(request, next));
  }

  /** The first pre-request hook of a microservice. */
  readonly messageHook = (context: ExecutionContext, next: () => Observable<unknown>): Observable<unknown> =>
    new Observable((subscriber) =>
      contained(() => {
        this.enter(context.switchToRpc().getContext<object | undefined>());
        return next().subscribe(subscriber);
      }),
    );

  private enterRequest(request: IncomingMessage): void {
    this.arrived.add(request);
    this.enter(request);
    // A middleware that reads the body goes on from its events, which come in the connection's context.
    const inArrival = saveContext();
    const emit = request.emit.bind(request) as (...event: unknown[]) => boolean;
    request.emit = (...event: unknown[]): boolean =>
      this.current() === request ? emit(...event) : inArrival(() => emit(...event));
  }

  private enter(arrival: object | undefined): void {
    this.storage.enterWith(arrival);
    cls.enterWith({});
    leaveEntityManagers();
    this.attachments.forEach(({ engine }) => engine.scopes.leave());
  }
}
