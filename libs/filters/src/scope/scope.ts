import type { FilterContext, FilterDefinition } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { Lifetime } from './lifetime.js';
import { Overrides } from './overrides.js';

export type Level = 'application' | 'route' | 'request' | 'block' | 'query';

/** The settings that one route, request, block or query has made. */
export interface Layer {
  readonly level: Level;
  readonly overrides: Overrides;
  /** Set for a block's layer. Other layers last as long as their scope's request. */
  readonly lifetime?: Lifetime;
  /** Set where other code than the running one asked for this layer's bypasses. */
  readonly loan?: Loan;
}

/** The terms on which code may use a bypass that it did not ask for. */
export interface Loan {
  /** Whether the bypass of this filter no longer counts. */
  isVoid(filter: string): boolean;
  /** Called when a query relies on it. */
  readonly onUse?: (filter: string) => void;
}

/** A request, a message, a GraphQL root field or a gateway's hook: the work that a scope serves. */
export interface Dispatch extends Omit<FilterContext, 'cls'> {
  /** How far Nest has come with it. Middleware runs while it has only `arrived`. */
  stage: 'arrived' | 'guards' | 'interceptors' | 'handler';
  /** What `setTenant` has set. */
  readonly chosenTenants: Map<FilterDefinition, TenantId>;
}

/** Who is asking, with which switches, and until when. Immutable: a change replaces it. */
export interface Scope {
  readonly dispatch?: Dispatch;
  /** How long the dispatch is at work. */
  readonly lifetime?: Lifetime;
  /** What it started with, widest first. */
  readonly inherited: readonly Layer[];
  /** What was switched since, which `reset()` undoes. */
  readonly own: Layer;
}

export const blankScope: Scope = { inherited: [], own: { level: 'request', overrides: Overrides.none } };

export function isPastGuards(dispatch: Dispatch | undefined): boolean {
  return dispatch?.stage === 'interceptors' || dispatch?.stage === 'handler';
}

/** A route's switches beat those of an outer route, and yield to all others. */
export function withRoute(scope: Scope, overrides: Overrides): Scope {
  if (overrides === Overrides.none) {
    return scope;
  }
  const position = scope.inherited.findLastIndex(({ level }) => level === 'route') + 1;
  return { ...scope, inherited: scope.inherited.toSpliced(position, 0, { level: 'route', overrides }) };
}

export function withBlock(outer: Scope, overrides: Overrides, lifetime: Lifetime): Scope {
  return {
    ...outer,
    inherited: [...outer.inherited, outer.own, { level: 'block', overrides, lifetime }],
    own: { level: 'block', overrides: Overrides.none, lifetime },
  };
}

/**
 * Makes the blocks that middleware has opened around `next` last as long as the request. Their bypasses get a
 * `Loan`, which can cancel them or report their use.
 */
export function adoptBlocks(scope: Scope, loan: () => Loan): Scope {
  if (!scope.own.lifetime && !scope.inherited.some((layer) => layer.loan)) {
    return scope;
  }
  // A bypass that is on loan already is lent again, so that a warning names the code that uses it.
  const adopt = ({ lifetime, ...layer }: Layer): Layer =>
    lifetime || layer.loan ? lend(layer, loan()) : layer;
  return {
    ...scope,
    inherited: [...scope.inherited, scope.own].map(adopt),
    own: { level: 'block', overrides: Overrides.none },
  };
}

/** For a GraphQL field: the bypasses of the handlers above it count on the loan's terms only. */
export function lendBypasses(scope: Scope, loan: Loan): Scope {
  return {
    ...scope,
    inherited: [...scope.inherited, scope.own].map((layer) => lend(layer, loan)),
    own: { ...scope.own, overrides: Overrides.none, loan: undefined },
  };
}

/**
 * For `bind`: gives the function that makes a copy of the scope with another lifetime. What has ended by now
 * stays ended, and a bypass still stops when the block or request that asked for it does.
 */
export function prolong(scope: Scope): (lifetime: Lifetime) => Scope {
  const layers = [...scope.inherited, scope.own].map((layer) => {
    const owner = layer.lifetime ?? scope.lifetime;
    const hasEnded = !!owner?.hasEnded;
    return {
      layer: lend(
        { ...layer, lifetime: owner },
        { isVoid: () => owner === Lifetime.endless || !!owner?.hasEnded },
      ),
      hasEnded,
    };
  });
  return (lifetime) => ({
    dispatch: scope.dispatch,
    lifetime,
    inherited: layers.map(({ layer, hasEnded }) => (hasEnded ? layer : { ...layer, lifetime })),
    own: { level: 'block', overrides: Overrides.none, lifetime },
  });
}

/** For a listener on the end of a request, which nothing waits for: its settings never end, and its bypasses are lent. */
export function withoutEnd(scope: Scope, loan: Loan): Scope {
  const keep = (layer: Layer): Layer => ({ ...lend(layer, loan), lifetime: undefined });
  const inherited = [...scope.inherited, scope.own].map(keep);
  return {
    ...scope,
    lifetime: Lifetime.endless,
    inherited,
    own: { level: scope.own.level, overrides: Overrides.none },
  };
}

export function hasBypass({ inherited, own }: Scope): boolean {
  return own.overrides.hasBypass || inherited.some(({ overrides }) => overrides.hasBypass);
}

function lend(layer: Layer, loan: Loan): Layer {
  if (!layer.overrides.hasBypass) {
    return layer;
  }
  const earlier = layer.loan;
  const both: Loan = {
    isVoid: (filter) => loan.isVoid(filter) || !!earlier?.isVoid(filter),
    onUse: loan.onUse ?? earlier?.onUse,
  };
  return { ...layer, loan: both };
}
