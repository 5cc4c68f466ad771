import type { FilterContext, FilterDefinition, Params, Resolver } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { fromApplication, GlobalFilterError } from '../definition/global-filter.error.js';
import { callerPlace } from './caller-place.js';
import { isThenable } from './lifetime.js';
import { Overrides } from './overrides.js';
import { cls, type ScopeStore } from './scope-store.js';
import type { Layer, Level, Dispatch } from './scope.js';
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

/** The part of a scope that had ended when a query began. */
interface Ended {
  /**
   * How many layers, counted from the widest, belong to the ended part: the innermost ended one and all outside
   * it.
   */
  readonly layers: number;
  /** Where the query was made. */
  readonly place: string;
}

/**
 * Which filters are on for one query, and with which values. Each `when` and resolver runs at most once,
 * so the query's SQL, its cache key and its identity checks agree.
 */
export class FilterStates {
  private readonly decisions = new Map<FilterDefinition, Decision>();
  private readonly values = new Map<FilterDefinition, { params: Params } | { error: unknown }>();
  private waits = false;

  private constructor(
    private readonly scopes: ScopeStore,
    private readonly layers: readonly Layer[],
    private readonly dispatch: Dispatch | undefined,
    readonly context: FilterContext,
    private readonly ended: Ended | undefined,
  ) {}

  static now(scopes: ScopeStore): FilterStates {
    const { dispatch, lifetime, inherited, own } = scopes.current();
    const layers: Layer[] = [{ level: 'application', overrides: scopes.defaults }];
    let endedLayers = 0;
    for (const layer of [...inherited, own]) {
      if (layer.overrides !== Overrides.none) {
        layers.push(withoutVoidBypasses(layer));
      }
      if ((layer.lifetime ?? lifetime)?.hasEnded) {
        endedLayers = layers.length;
      }
    }
    const context = { cls, request: dispatch?.request, executionContext: dispatch?.executionContext };
    const ended = endedLayers > 0 ? { layers: endedLayers, place: callerPlace() } : undefined;
    return new FilterStates(scopes, layers, dispatch, context, ended);
  }

  get hasEnded(): boolean {
    return !!this.ended;
  }

  forQuery(overrides: Overrides): FilterStates {
    const layers: Layer[] = [...this.layers, { level: 'query', overrides }];
    return new FilterStates(this.scopes, layers, this.dispatch, this.context, this.ended);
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

  /** Like `decide`, for a caller that is about to rely on the answer. So it reports the hazards of doing that. */
  isOnForQuery(filter: FilterDefinition): boolean {
    const { enabled } = this.decide(filter);
    if (this.ended && this.reliesOnEnded(filter)) {
      this.scopes.hazards.report(scopeEnded(), this.ended.place);
    }
    if (!enabled && filter.protected) {
      const asked = this.layers.filter(({ overrides }) => overrides.bypasses.includes(filter.name));
      if (asked.every(({ loan }) => loan?.onUse)) {
        asked.at(-1)?.loan?.onUse?.(filter.name);
      }
    }
    return enabled;
  }

  /** Whether `isOnForQuery` would throw. */
  refuses(filter: FilterDefinition): boolean {
    return this.scopes.hazards.strict && this.reliesOnEnded(filter);
  }

  params(filter: FilterDefinition): Params {
    let outcome = this.values.get(filter);
    if (!outcome) {
      try {
        outcome = { params: this.resolve(filter) };
      } catch (error) {
        outcome = { error: fromApplication(error) };
      }
      this.values.set(filter, outcome);
    }
    if ('error' in outcome) {
      throw outcome.error;
    }
    return outcome.params;
  }

  /** Undefined where it is missing, refused or still being awaited. */
  tenantIfAny(filter: FilterDefinition): TenantId | undefined {
    try {
      return this.params(filter).tenantId as TenantId;
    } catch {
      return undefined;
    }
  }

  /**
   * Gives a promise while one of these filters' parameters is being resolved. Errors show later, when the filter
   * is used. With `holdsConnection` it reuses the request's last answer, since a new one may need a second
   * connection.
   */
  whenSettled(filters: readonly FilterDefinition[], holdsConnection = false): Promise<void> | undefined {
    this.waits = !holdsConnection;
    for (const filter of this.dispatch ? filters : []) {
      try {
        this.params(filter);
      } catch (error) {
        if (error instanceof Pending) {
          this.values.delete(filter);
          return error.settled.then(() => this.whenSettled(filters, holdsConnection));
        }
      }
    }
    return undefined;
  }

  /** The narrowest setting, whatever `when` says. */
  switched({ name, enabled }: FilterDefinition): Decision {
    const layer = this.layers.findLast(({ overrides }) => overrides.toggles.has(name));
    return layer
      ? { enabled: !!layer.overrides.toggles.get(name), decidedBy: layer.level }
      : { enabled: enabled !== false, decidedBy: 'definition' };
  }

  /** Whether the tenant or the bypass comes from a request or block that has ended, or from around one. */
  private reliesOnEnded(filter: FilterDefinition): boolean {
    if (!this.ended || !filter.protected) {
      return false;
    }
    const { name, role } = filter;
    const { enabled, decidedBy } = this.decide(filter);
    if (enabled ? role !== 'tenant' : decidedBy === 'definition' || decidedBy === 'application') {
      return false;
    }
    const deciding = this.layers.findLastIndex(({ overrides }) =>
      enabled ? namesTenant(overrides, name) : overrides.toggles.get(name) === false,
    );
    return decidedBy === 'when' || deciding < this.ended.layers;
  }

  private applies(filter: FilterDefinition, when: Resolver<unknown>): boolean {
    let answer: unknown;
    try {
      answer = when(this.context);
    } catch (error) {
      throw fromApplication(error);
    }
    if (isPromise(answer)) {
      throw invalid(filter, 'Its `when` gave a promise. Look the answer up earlier, and keep it in CLS.');
    }
    return answer !== false;
  }

  private resolve(filter: FilterDefinition): Params {
    const { dispatch, context } = this;
    const params: Record<string, unknown> = { ...filter.params };
    const source = this.scopes.tenantSources.get(filter);
    if (source?.appliesTo(dispatch)) {
      params.tenantId = (): unknown => source.tenantOf(context, dispatch, this.waits ? this : undefined);
    }
    for (const { overrides } of this.layers) {
      const given = overrides.params.get(filter.name);
      if (given) {
        Object.assign(params, given);
      }
    }
    for (const key of Object.keys(params)) {
      const given = params[key];
      const value = typeof given === 'function' ? (given as Resolver<unknown>)(context) : given;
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

function withoutVoidBypasses(layer: Layer): Layer {
  const { overrides, loan } = layer;
  const voided = loan ? overrides.bypasses.filter((name) => loan.isVoid(name)) : [];
  return voided.length > 0 ? { ...layer, overrides: overrides.without(voided) } : layer;
}

function namesTenant({ params }: Overrides, filter: string): boolean {
  return Object.hasOwn(params.get(filter) ?? {}, 'tenantId');
}

/** A promise that is refused is never awaited, so its rejection is silenced here. */
export function isPromise(value: unknown): value is PromiseLike<unknown> {
  if (!isThenable(value)) {
    return false;
  }
  value.then(undefined, () => undefined);
  return true;
}

function invalid({ name }: FilterDefinition, message: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_PARAMETER', message, { filter: name });
}

function scopeEnded(): GlobalFilterError {
  return new GlobalFilterError(
    'SCOPE_ENDED',
    'This work runs in the scope of a request, message, job or block that has ended, and which may have been ' +
      "another tenant's. Await it there, or wrap it in filters.bind(...) where it is handed to a queue, " +
      'an operator, an emitter or a timer.',
  );
}
