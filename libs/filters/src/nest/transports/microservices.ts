import type { ModulesContainer } from '@nestjs/core';
import { intercept } from '../../support/intercept.js';
import type { DispatchScopes } from '../dispatch-scopes.js';
import { messageRequest } from '../transport-request.js';

type Handler = (...args: unknown[]) => unknown;

interface Server {
  addHandler(pattern: unknown, handler: Handler, ...rest: unknown[]): void;
}

/** Makes each call of a message or event handler an arrival, before Nest makes its request-scoped providers. */
export function watchMicroservices(dispatches: DispatchScopes, modules: ModulesContainer): void {
  modules.getRpcTargetRegistry<Server | undefined>().subscribe((server) => {
    if (typeof server?.addHandler === 'function') {
      intercept(server, 'addHandler', (add, pattern, handler, ...rest) =>
        add(pattern, scoped(dispatches, handler), ...rest),
      );
    }
  });
}

// A Proxy, because Nest chains the handlers of one event by setting a property on each, which the handler reads.
function scoped(dispatches: DispatchScopes, handler: Handler): Handler {
  return new Proxy(handler, {
    apply(target, self, args: unknown[]) {
      // A request-scoped event handler passes the next one its request first, and then the payload.
      const isChained =
        typeof (args[0] as { getContext?: unknown } | null | undefined)?.getContext === 'function';
      const context = args[isChained ? 2 : 1];
      return dispatches.dispatch(dispatches.arrival(context, messageRequest(context)), () =>
        target.apply(self, args),
      );
    },
  });
}
