import { AsyncLocalStorage } from 'node:async_hooks';
import { ClsServiceManager } from 'nestjs-cls';
import type { FilterContext } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { leave } from './leave.js';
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

export type ClsStore = Record<symbol, Scope | undefined>;

/** The scope that a request or block started with, and where in CLS it keeps its changes. */
interface Carried {
  scope: Scope;
  readonly store: ClsStore;
  readonly key: symbol;
}

// Never injected: a CommonJS application has another ClsService class, which shares this one's context.
export const cls = ClsServiceManager.getClsService();

export function clsStore(): ClsStore | undefined {
  return cls.get();
}

export const blankScope: Scope = {
  request: undefined,
  executionContext: undefined,
  inherited: [],
  own: { level: 'request', overrides: Overrides.none },
};

/** A route's switches beat those of an outer route, and yield to all others. */
export function withRoute(scope: Scope, overrides: Overrides): Scope {
  if (overrides === Overrides.none) {
    return scope;
  }
  const position = scope.inherited.findLastIndex(({ level }) => level === 'route') + 1;
  return { ...scope, inherited: scope.inherited.toSpliced(position, 0, { level: 'route', overrides }) };
}

/** Keeps one ORM's scope in the CLS context. */
export class ScopeStore {
  /** Where parameters come from before anything is overridden. */
  sources = Overrides.none;
  defaults = Overrides.none;
  /** The requests whose guards have all run. */
  readonly pastGuards = new WeakSet<object>();
  private readonly key = Symbol('global filters');
  // ClsGuard and ClsInterceptor replace the CLS store in mid-request. This carries the scope across.
  private readonly carried = new AsyncLocalStorage<Carried | undefined>();

  current(): Scope {
    const store = clsStore();
    const carried = this.carried.getStore();
    return (store && (store[this.keyIn(store, carried)] ?? carried?.scope)) ?? blankScope;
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
    const carried = this.carried.getStore();
    store[this.keyIn(store, carried)] = changed;
    if (carried?.store === store) {
      carried.scope = changed;
    }
  }

  /** Makes this the scope from here on. In a `shared` store, the other units that use it do not see it. */
  enter(store: ClsStore, scope: Scope, shared: boolean): void {
    const key = shared ? Symbol('global filters of one unit') : this.key;
    // Whoever enters a shared store from outside must not fall back on the scope that they carry.
    store[this.key] ??= blankScope;
    store[key] = scope;
    this.carried.enterWith({ scope, store, key });
  }

  /** Replaces the scope that was entered last, also for any CLS store that takes over later. */
  replace(scope: Scope): void {
    const store = clsStore();
    const carried = this.carried.getStore();
    if (store && carried) {
      store[this.keyIn(store, carried)] = carried.store[carried.key] = carried.scope = scope;
    }
  }

  /** From here on, a new CLS store has no scope. */
  leave(): void {
    leave(this.carried);
  }

  runBlock<Result>(overrides: Overrides, work: () => Result): Result {
    return this.runWithin(this.current(), clsStore(), overrides, work);
  }

  /** A block that inherits nothing: no request, no override and no value in CLS. */
  runClean<Result>(overrides: Overrides, work: () => Result): Result {
    return this.runWithin(blankScope, undefined, overrides, work);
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
    return cls.runWith(store, () => this.carried.run({ scope, store, key: this.key }, work));
  }

  private keyIn(store: ClsStore, carried: Carried | undefined): symbol {
    return carried && (carried.key in store || !(this.key in store)) ? carried.key : this.key;
  }
}
