import type { WebSocketAdapter } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { Lifetime } from '../../scope/lifetime.js';
import { intercept } from '../../support/intercept.js';
import { type DispatchScopes, runningDispatch } from '../dispatch-scopes.js';
import { clientRequest } from '../transport-request.js';

type Callback = (...args: unknown[]) => unknown;

interface Adapter {
  bindClientConnect(server: unknown, callback: Callback): unknown;
  bindClientDisconnect(client: unknown, callback: Callback): unknown;
  bindMessageHandlers(client: unknown, handlers: { callback: Callback }[], transform: unknown): unknown;
}

const scopedHooks = new WeakSet<object>();

/** Makes each message, connect and disconnect an arrival of its client, whoever has caused it. */
export function watchGateways(dispatches: DispatchScopes, config: ApplicationConfig): void {
  const watched = new WeakSet<object>();
  intercept(config, 'setIoAdapter', (set, given: WebSocketAdapter) => {
    if (given && !watched.has(given)) {
      watched.add(given);
      watchAdapter(dispatches, given as unknown as Adapter);
    }
    set(given);
  });
}

function watchAdapter(dispatches: DispatchScopes, adapter: Adapter): void {
  // Nest tells the adapter nothing of when a connect or disconnect is done.
  intercept(adapter, 'bindClientConnect', (bind, server, callback) =>
    bind(server, (...args) => asClient(dispatches, args[0], () => callback(...args), Lifetime.endless)),
  );
  if (typeof adapter.bindClientDisconnect === 'function') {
    intercept(adapter, 'bindClientDisconnect', (bind, client, callback) =>
      bind(client, (...args) => asClient(dispatches, client, () => callback(...args), Lifetime.endless)),
    );
  }
  intercept(adapter, 'bindMessageHandlers', (bind, client, handlers, transform) => {
    const scoped = handlers.map((handler) => ({
      ...handler,
      callback: (...args: unknown[]) => asClient(dispatches, client, () => handler.callback(...args)),
    }));
    return bind(client, scoped, transform);
  });
}

/** Nest calls the hooks of all gateways at once. This gives each its own scope, which ends when the hook settles. */
export function scopeGatewayHooks(prototype: Record<string, unknown>): void {
  for (const name of ['handleConnection', 'handleDisconnect']) {
    const hook = prototype[name];
    if (typeof hook !== 'function' || scopedHooks.has(hook)) {
      continue;
    }
    const scoped = function (this: unknown, ...args: unknown[]): unknown {
      const dispatch = runningDispatch();
      const run = (): unknown => hook.apply(this, args);
      // The class is shared by all applications, and the application may call its hooks itself.
      const isDispatched = dispatch?.lifetime === Lifetime.endless && dispatch.source === args[0];
      return isDispatched ? asClient(dispatch.dispatches, args[0], run) : run();
    };
    for (const key of Reflect.getOwnMetadataKeys(hook)) {
      Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, hook), scoped);
    }
    scopedHooks.add(Object.defineProperty(scoped, 'name', { value: name }));
    Object.defineProperty(prototype, name, { value: scoped, writable: true, configurable: true });
  }
}

function asClient(
  dispatches: DispatchScopes,
  client: unknown,
  work: () => unknown,
  lifetime?: Lifetime,
): unknown {
  return dispatches.dispatch(dispatches.arrival(client, clientRequest(client), lifetime), work);
}
