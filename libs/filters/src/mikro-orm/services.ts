// The hooks on the objects that an ORM's config holds, and on the ORM itself.
import type { ResultCache } from '../identity/result-cache.js';
import type { Entity, Meta } from '../model/types.js';
import type { Hook } from './parts.js';

interface Events {
  dispatchEvent(event: keyof Meta['hooks'], args: { entity?: Entity }, meta?: Meta): unknown;
  getSubscribers(): ReadonlySet<unknown>;
}

interface CacheAdapter {
  get(key: string, ...rest: unknown[]): unknown;
  set(key: string, data: unknown, ...rest: unknown[]): unknown;
}

interface Callable {
  call(...args: unknown[]): unknown;
}

/** Runs users' hooks and subscribers outside the operation, so that one query's `filters` never reach their queries. */
export const dispatchOutside: Hook<Events, 'dispatchEvent'> = ({ operations }, dispatch) =>
  function (event, args, meta) {
    const hooks = (meta ?? (args.entity?.__meta as Meta | undefined))?.hooks[event];
    return hooks?.length || this.getSubscribers().size > 0
      ? operations.outside(() => dispatch.call(this, event, args, meta))
      : dispatch.call(this, event, args, meta);
  };

export const readOwnVariant: Hook<CacheAdapter, 'get', ResultCache> = (cache, get) =>
  function (key, ...rest) {
    return cache.read(key, (variant) => get.call(this, variant, ...rest));
  };

export const writeOwnVariant: Hook<CacheAdapter, 'set', ResultCache> = (cache, set) =>
  function (key, data, ...rest) {
    return cache.write(key, data, (variant, value) => set.call(this, variant, value, ...rest));
  };

/** Gives the listener the result and the arguments, and returns what it gives in place of the result. */
export type After<Self = unknown> = (this: Self, result: unknown, ...args: unknown[]) => unknown;

export const thenCall: Hook<Callable, 'call', After<never>> = (after, original) =>
  function (...args) {
    return after.call(this as never, original.apply(this, args), ...args);
  };

export type Around = (work: () => unknown) => unknown;

export const runInside: Hook<Callable, 'call', Around> = (around, original) =>
  function (...args) {
    return around(() => original.apply(this, args));
  };
