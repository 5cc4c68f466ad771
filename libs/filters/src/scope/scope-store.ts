import { AsyncLocalStorage } from 'node:async_hooks';
import { ClsServiceManager } from 'nestjs-cls';
import type { FilterRequest } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { Overrides } from './overrides.js';

export type Level = 'application' | 'route' | 'request' | 'block' | 'query';

export interface Layer {
  readonly level: Level;
  readonly overrides: Overrides;
}

/** The settings of one request or block. Immutable: a change replaces it. */
export interface Scope {
  readonly request: FilterRequest | undefined;
  /** What it started with, widest first. */
  readonly inherited: readonly Layer[];
  /** What was switched since, which `reset()` undoes. */
  readonly own: Layer;
}

type ClsStore = Record<symbol, Scope | undefined>;

// Never injected: a CommonJS application has another ClsService class, which shares this one's context.
export const cls = ClsServiceManager.getClsService();

export function clsStore(): ClsStore | undefined {
  return cls.get();
}

export function requestScope(request: FilterRequest | undefined, route: Overrides): Scope {
  return {
    request,
    inherited: [{ level: 'route', overrides: route }],
    own: { level: 'request', overrides: Overrides.none },
  };
}

const blank = requestScope(undefined, Overrides.none);

/** Keeps one ORM's scope in the CLS context. */
export class ScopeStore {
  defaults = Overrides.none;
  private readonly key = Symbol('global filters');
  // ClsGuard and ClsInterceptor replace the CLS store in mid-request. This carries the scope across.
  private readonly carried = new AsyncLocalStorage<{ scope: Scope; store: ClsStore }>();

  current(): Scope {
    const store = clsStore();
    return store ? (store[this.key] ?? this.carried.getStore()?.scope ?? blank) : blank;
  }

  change(update: (own: Overrides) => Overrides): void {
    const store = clsStore();
    if (!store) {
      throw new GlobalFilterError(
        'NO_CONTEXT',
        'There is no request or block to switch filters for. ' +
          'Use filters.run(...) for a block, or filters.defaults for the whole application.',
      );
    }
    const scope = this.current();
    const changed = { ...scope, own: { level: scope.own.level, overrides: update(scope.own.overrides) } };
    store[this.key] = changed;
    const carried = this.carried.getStore();
    if (carried?.store === store) {
      carried.scope = changed;
    }
  }

  /** Starts a request in the active CLS store, keeping what its middleware has already switched. */
  enterRequest(store: ClsStore, request: FilterRequest | undefined, route: Overrides): void {
    const fresh = requestScope(request, route);
    const scope = { ...fresh, own: store[this.key]?.own ?? fresh.own };
    store[this.key] = scope;
    this.carried.enterWith({ scope, store });
  }

  isInBlock(store: ClsStore): boolean {
    return store[this.key]?.own.level === 'block';
  }

  runBlock<Result>(overrides: Overrides, work: () => Result): Result {
    const { request, inherited, own } = this.current();
    const scope: Scope = {
      request,
      inherited: [...inherited, own, { level: 'block', overrides }],
      own: { level: 'block', overrides: Overrides.none },
    };
    const store = { ...clsStore(), [this.key]: scope };
    return cls.runWith(store, () => this.carried.run({ scope, store }, work));
  }
}
