import { contained, type RunInContext, saveContext } from '../../scope/async-context.js';
import { forGraphql } from '../public-error.js';
import { runningDispatch, type DispatchScopes } from '../dispatch-scopes.js';
import { contextAt, saveContextAt } from './field-contexts.js';
import type { Resolve } from './schema.js';

/** One payload object goes to every subscriber, so each gets it in a wrapper with their own context. */
class Delivery {
  constructor(
    readonly payload: unknown,
    readonly inContext: RunInContext,
  ) {}
}

/** Makes each event a unit of work of the subscriber's. */
export function subscribing(dispatches: DispatchScopes, subscribe: Resolve): Resolve {
  return async (source, args, context, info) => {
    const events = (await subscribe(source, args, context, info)) as
      Partial<AsyncIterable<unknown>> | undefined;
    const iterator = events?.[Symbol.asyncIterator]?.();
    if (!iterator) {
      return events;
    }
    const asSubscriber = contextAt(info.path) ?? contained;
    // A `filter` may read the tenant, which a ClsInterceptor has only now given.
    await asSubscriber(() => dispatches.resolveTenants());
    return deliveries(dispatches, iterator, asSubscriber);
  };
}

export function resolvingEvents(resolve: Resolve): Resolve {
  return (source, args, context, info) =>
    source instanceof Delivery
      ? source.inContext(() => {
          saveContextAt(info.path);
          const run = (): unknown =>
            resolve(source.payload, args, context, { ...info, rootValue: source.payload });
          const lifetime = runningDispatch()?.lifetime;
          return lifetime ? lifetime.during(run) : run();
        })
      : resolve(source, args, context, info);
}

// Not a generator, whose `return` would wait for the next event before it unsubscribed.
function deliveries(
  dispatches: DispatchScopes,
  events: AsyncIterator<unknown>,
  asSubscriber: RunInContext,
): AsyncIterableIterator<unknown> {
  // The subscriber's scope lasts until the subscription is over.
  let release = asSubscriber(() => runningDispatch()?.lifetime.hold());
  const end = (): void => (release = void release?.());
  const deliver = async (payload: unknown): Promise<Delivery> => {
    dispatches.renew({ verifyAgain: true });
    await dispatches.resolveTenants();
    return new Delivery(payload, saveContext());
  };
  const next = async (): Promise<IteratorResult<unknown>> => {
    // The source and its `filter` get an identity map too, but not the one that the event is resolved with.
    const event = await asSubscriber(() => {
      dispatches.renew({ verifyAgain: false });
      return events.next();
    });
    if (event.done) {
      end();
    }
    return event.done ? event : { value: await asSubscriber(() => deliver(event.value)) };
  };
  return {
    next: () =>
      next().catch((error: unknown) => {
        end();
        throw forGraphql(error);
      }),
    async return(value: unknown) {
      try {
        return (await asSubscriber(() => events.return?.(value))) ?? { done: true, value };
      } finally {
        end();
      }
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
