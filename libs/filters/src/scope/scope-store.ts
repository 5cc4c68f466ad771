import { AsyncLocalStorage } from 'node:async_hooks';
import { ClsServiceManager } from 'nestjs-cls';
import type { FilterContext } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { Overrides } from './overrides.js';

export type Level = 'application' | 'route' | 'request' | 'block' | 'query';

export interface Layer {
  readonly level: Level;
  readonly overrides: Overrides;
}

/** The request or message that a scope serves. */
export type Unit = Omit<FilterContext, 'cls'>;

/** The settings of one request or block. Immutable: a change replaces it. */
export interface Scope extends Unit {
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

function requestScope(unit: Unit, route: Overrides): Scope {
  return {
    ...unit,
    inherited: [{ level: 'route', overrides: route }],
    own: { level: 'request', overrides: Overrides.none },
  };
}

const blank = requestScope({ request: undefined, executionContext: undefined }, Overrides.none);

/** Keeps one ORM's scope in the CLS context. */
export class ScopeStore {
  /** Where parameters come from before anything is overridden. */
  sources = Overrides.none;
  defaults = Overrides.none;
  /** The requests whose guards have all run. */
  readonly pastGuards = new WeakSet<object>();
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
  enterRequest(store: ClsStore, unit: Unit, route: Overrides): void {
    const fresh = requestScope(unit, route);
    const scope = { ...fresh, own: store[this.key]?.own ?? fresh.own };
    store[this.key] = scope;
    this.carried.enterWith({ scope, store });
  }

  isInBlock(store: ClsStore): boolean {
    return store[this.key]?.own.level === 'block';
  }

  runBlock<Result>(overrides: Overrides, work: () => Result): Result {
    return this.runWithin(this.current(), clsStore(), overrides, work);
  }

  /** A block that inherits nothing: no request, no override and no value in CLS. */
  runClean<Result>(overrides: Overrides, work: () => Result): Result {
    return this.runWithin(blank, undefined, overrides, work);
  }

  private runWithin<Result>(
    outer: Scope,
    values: ClsStore | undefined,
    overrides: Overrides,
    work: () => Result,
  ): Result {
    const scope: Scope = {
      ...outer,
      inherited: [...outer.inherited, outer.own, { level: 'block', overrides }],
      own: { level: 'block', overrides: Overrides.none },
    };
    const store = { ...values, [this.key]: scope };
    return cls.runWith(store, () => this.carried.run({ scope, store }, work));
  }
}
