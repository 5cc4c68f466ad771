import type { ModulesContainer } from '@nestjs/core';
import { intercept } from '../../orm/internals.js';
import { messageRequest } from '../transport-request.js';
import type { Units } from '../units.js';

type Handler = (...args: unknown[]) => unknown;

interface Server {
  addHandler(pattern: unknown, handler: Handler, ...rest: unknown[]): void;
}

/** Makes each call of a message or event handler an arrival, before Nest makes its request-scoped providers. */
export function watchMicroservices(units: Units, modules: ModulesContainer): void {
  modules.getRpcTargetRegistry<Server | undefined>().subscribe((server) => {
    if (typeof server?.addHandler === 'function') {
      intercept(server, 'addHandler', (add, pattern, handler, ...rest) =>
        add(pattern, scoped(units, handler), ...rest),
      );
    }
  });
}

// A Proxy, because Nest chains the handlers of one event by setting a property on each, which the handler reads.
function scoped(units: Units, handler: Handler): Handler {
  return new Proxy(handler, {
    apply(target, self, args: unknown[]) {
      // A request-scoped event handler passes the next one its request first, and then the payload.
      const isChained =
        typeof (args[0] as { getContext?: unknown } | null | undefined)?.getContext === 'function';
      const context = args[isChained ? 2 : 1];
      return units.dispatch(units.arrival(context, messageRequest(context)), () => target.apply(self, args));
    },
  });
}
