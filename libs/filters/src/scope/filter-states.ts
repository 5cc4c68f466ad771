import type { FilterContext, FilterDefinition, Params, Resolver } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { Overrides } from './overrides.js';
import { cls, type Layer, type Level, type ScopeStore } from './scope-store.js';
import { requireTenantId } from './tenant-id.js';

export interface Decision {
  readonly enabled: boolean;
  readonly decidedBy: Level | 'definition' | 'when';
}

/** What a parameter throws while its value is being awaited. A query waits for it; other callers cannot. */
export class Pending extends GlobalFilterError {
  constructor(readonly settled: Promise<void>) {
    super(
      'MISSING_TENANT',
      'The tenant is still being resolved. In a guard, await a query on a tenant entity before anything else needs it.',
    );
  }
}

/**
 * Which filters are on for one query, and with which values. Each `when` and resolver runs at most once,
 * so the query's SQL, its cache key and its identity checks agree.
 */
export class FilterStates {
  private readonly decisions = new Map<FilterDefinition, Decision>();
  private readonly values = new Map<FilterDefinition, { params: Params } | { error: unknown }>();

  private constructor(
    private readonly layers: readonly Layer[],
    private readonly context: FilterContext,
  ) {}

  static now(scopes: ScopeStore): FilterStates {
    const { request, executionContext, inherited, own } = scopes.current();
    const layers: Layer[] = [];
    for (const layer of [application(scopes.sources), application(scopes.defaults), ...inherited, own]) {
      if (layer.overrides !== Overrides.none) {
        layers.push(layer);
      }
    }
    return new FilterStates(layers, { cls, request, executionContext });
  }

  forQuery(overrides: Overrides): FilterStates {
    return new FilterStates([...this.layers, { level: 'query', overrides }], this.context);
  }

  decide(filter: FilterDefinition): Decision {
    let decision = this.decisions.get(filter);
    if (!decision) {
      decision = this.switched(filter);
      if (decision.enabled && filter.when && !this.applies(filter, filter.when)) {
        decision = { enabled: false, decidedBy: 'when' };
      }
      this.decisions.set(filter, decision);
    }
    return decision;
  }

  params(filter: FilterDefinition): Params {
    let outcome = this.values.get(filter);
    if (!outcome) {
      try {
        outcome = { params: this.resolve(filter) };
      } catch (error) {
        outcome = { error };
      }
      this.values.set(filter, outcome);
    }
    if ('error' in outcome) {
      throw outcome.error;
    }
    return outcome.params;
  }

  /** Gives a promise only where one of these filters has to be waited for. Their errors are left for later. */
  whenSettled(filters: readonly FilterDefinition[]): Promise<void> | undefined {
    for (const filter of this.context.request ? filters : []) {
      try {
        this.params(filter);
      } catch (error) {
        if (error instanceof Pending) {
          this.values.delete(filter);
          return error.settled.then(() => this.whenSettled(filters));
        }
      }
    }
    return undefined;
  }

  /** The narrowest setting, whatever `when` says. */
  switched({ name, enabled }: FilterDefinition): Decision {
    for (let index = this.layers.length - 1; index >= 0; index--) {
      const { level, overrides } = this.layers[index];
      const toggle = overrides.toggles.get(name);
      if (toggle !== undefined) {
        return { enabled: toggle, decidedBy: level };
      }
    }
    return { enabled: enabled !== false, decidedBy: 'definition' };
  }

  private applies(filter: FilterDefinition, when: Resolver<unknown>): boolean {
    const answer = when(this.context);
    if (isPromise(answer)) {
      throw invalid(filter, 'Its `when` gave a promise. Look the answer up earlier, and keep it in CLS.');
    }
    return answer !== false;
  }

  private resolve(filter: FilterDefinition): Params {
    const params: Record<string, unknown> = { ...filter.params };
    for (const { overrides } of this.layers) {
      const given = overrides.params.get(filter.name);
      if (given) {
        Object.assign(params, given);
      }
    }
    for (const key of Object.keys(params)) {
      const source = params[key];
      const value = typeof source === 'function' ? (source as Resolver<unknown>)(this.context) : source;
      if (isPromise(value)) {
        throw invalid(filter, `The parameter '${key}' is a promise. Look it up earlier, and keep it in CLS.`);
      }
      if (value === undefined && !(filter.role === 'tenant' && key === 'tenantId')) {
        throw invalid(filter, `The parameter '${key}' is undefined. Set it, or turn the filter off.`);
      }
      params[key] = value;
    }
    if (filter.role === 'tenant') {
      requireTenantId(params.tenantId);
    }
    return Object.freeze(params);
  }
}

function application(overrides: Overrides): Layer {
  return { level: 'application', overrides };
}

/** A promise that is refused is never awaited, so its rejection is silenced here. */
export function isPromise(value: unknown): value is PromiseLike<unknown> {
  if (typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then !== 'function') {
    return false;
  }
  (value as PromiseLike<unknown>).then(undefined, () => undefined);
  return true;
}

function invalid({ name }: FilterDefinition, message: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_PARAMETER', message, { filter: name });
}
