import { type Entity, intercept, type Meta } from './internals.js';
import type { Operations } from './operation.js';

interface Events {
  dispatchEvent(event: keyof Meta['hooks'], args: { entity?: Entity }, meta?: Meta): unknown;
  getSubscribers(): ReadonlySet<unknown>;
}

const hooked = new WeakSet<object>();

/** Runs users' hooks and subscribers outside the operation, so that one query's `filters` never reach another. */
export function keepHooksOutside(eventManager: object, operations: Operations): void {
  if (hooked.has(eventManager)) {
    return;
  }
  hooked.add(eventManager);
  const events = eventManager as Events;
  intercept(events, 'dispatchEvent', (dispatch, event, args, meta) => {
    const hooks = (meta ?? (args.entity?.__meta as Meta | undefined))?.hooks[event];
    return hooks?.length || events.getSubscribers().size > 0
      ? operations.outside(() => dispatch(event, args, meta))
      : dispatch(event, args, meta);
  });
}
