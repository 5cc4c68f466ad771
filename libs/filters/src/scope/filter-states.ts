import type { FilterContext, FilterDefinition, Params, Resolver } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { fromApplication, GlobalFilterError } from '../definition/global-filter.error.js';
import { cached } from '../support/cached.js';
import { ask, isInside, Pending, PendingValue, whenKnown } from './awaited.js';
import { callerPlace } from './caller-place.js';
import { Lifetime } from './lifetime.js';
import { Overrides } from './overrides.js';
import { invalid, isPromise, resolveEach } from './parameter-values.js';
import { cls, clsSize, type ScopeStore } from './scope-store.js';
import { type Dispatch, isPastGuards, type Layer, type Level } from './scope.js';
import { requireTenantId, requireTenantIds, TenantList } from './tenant-id.js';

export { isPromise };

const NONE: readonly string[] = [];

export interface Decision {
  readonly enabled: boolean;
  readonly decidedBy: Level | 'definition' | 'when';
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

/** What all variants of one query's states share, so that they get the same answers from async functions. */
interface Asking {
  /** What keeps those answers: the block, the request or, outside both, the query. */
  readonly owner: object;
  /** Who the caller was at the query's first question. */
  caller?: readonly unknown[];
}

/**
 * Which filters are on for one query, and with which values. Each `when` and resolver runs at most once,
 * so the query's SQL, its cache key and its identity checks agree.
 */
export class FilterStates {
  private readonly decisions = new Map<FilterDefinition, Decision>();
  private readonly values = new Map<FilterDefinition, { params: Params } | { error: unknown }>();
  private readable?: Map<FilterDefinition, readonly TenantId[]>;
  private waits = false;

  private constructor(
    private readonly scopes: ScopeStore,
    private readonly layers: readonly Layer[],
    private readonly dispatch: Dispatch | undefined,
    readonly context: FilterContext,
    private readonly ended: Ended | undefined,
    private readonly asking: Asking,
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
    const block = own.lifetime === Lifetime.endless ? undefined : own.lifetime;
    return new FilterStates(scopes, layers, dispatch, context, ended, {
      owner: block ?? dispatch ?? context,
    });
  }

  get hasEnded(): boolean {
    return !!this.ended;
  }

  /** The entities for which a block has switches of their own. */
  get singledOut(): readonly string[] {
    return this.layers.some(({ overrides }) => overrides.byEntity)
      ? this.layers.flatMap(({ overrides }) => [...(overrides.byEntity?.keys() ?? [])])
      : NONE;
  }

  forQuery(overrides: Overrides): FilterStates {
    return this.withLayers([...this.layers, { level: 'query', overrides }]);
  }

  /** A relation's own switches beat the scope's, and yield to the query's. */
  forRelation(overrides: Overrides): FilterStates {
    const position = this.layers.findLastIndex(({ level }) => level !== 'query') + 1;
    return this.withLayers(this.layers.toSpliced(position, 0, { level: 'query', overrides }));
  }

  forEntity(name: string): FilterStates {
    return this.withLayers(this.layers.map((layer) => ({ ...layer, overrides: layer.overrides.on(name) })));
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
        if (error instanceof PendingValue) {
          throw error;
        }
        outcome = { error: fromApplication(error) };
      }
      this.values.set(filter, outcome);
    }
    if ('error' in outcome) {
      throw outcome.error;
    }
    return outcome.params;
  }

  /** The tenants of `runAsTenants`. Undefined in any other scope, also one without a tenant. */
  listedTenants(filter: FilterDefinition): readonly TenantId[] | undefined {
    const layer = this.layers.findLast(({ overrides }) => namesTenant(overrides, filter.name));
    const given = layer?.overrides.params.get(filter.name)?.tenantId;
    return given instanceof TenantList ? given.ids : undefined;
  }

  /** The tenants whose rows this scope may change. */
  writableTenants(filter: FilterDefinition): readonly TenantId[] {
    return this.listedTenants(filter) ?? [this.params(filter).tenantId as TenantId];
  }

  /** Those, and what `alsoReads` adds to a single tenant. Its own lookup reads as that tenant alone. */
  readableTenants(filter: FilterDefinition): readonly TenantId[] {
    const { alsoReads, name } = filter;
    const own = this.writableTenants(filter);
    if (!alsoReads || this.listedTenants(filter) || isInside(alsoReads)) {
      return own;
    }
    return cached((this.readable ??= new Map<FilterDefinition, readonly TenantId[]>()), filter, () => {
      const label = `\`alsoReads\` of '${name}'`;
      const call = (): unknown => alsoReads(own[0] as never, this.context);
      const others = requireTenantIds(
        this.ask(alsoReads, label, call, () => String(own[0])),
        label,
      );
      return [...own, ...others.filter((id) => String(id) !== String(own[0]))];
    });
  }

  /** Undefined in `runAsTenants`. */
  tenantOf(filter: FilterDefinition): TenantId | undefined {
    return this.params(filter).tenantId as TenantId | undefined;
  }

  /** Undefined where it is missing, refused or still being awaited. */
  tenantIfAny(filter: FilterDefinition): TenantId | undefined {
    try {
      return this.tenantOf(filter);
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
    for (const filter of filters) {
      try {
        if (this.dispatch) {
          this.params(filter);
        }
        if (filter.alsoReads && this.decide(filter).enabled) {
          this.readableTenants(filter);
        }
      } catch (error) {
        if (error instanceof Pending) {
          this.values.delete(filter);
          return error.settled.then(() => this.whenSettled(filters, holdsConnection));
        }
      }
    }
    return undefined;
  }

  /** For work that cannot stop midway to wait: awaits the async parameters of those of these filters that are on. */
  async whenAllKnown(filters: Iterable<FilterDefinition>): Promise<void> {
    for (const filter of filters) {
      const states = [this, ...this.singledOut.map((name) => this.forEntity(name))];
      for (const each of states) {
        // An error shows where the filter is used.
        await whenKnown(() => each.decide(filter).enabled && each.params(filter)).catch(() => undefined);
      }
    }
  }

  /** The narrowest setting, whatever `when` says. */
  switched({ name, enabled }: FilterDefinition): Decision {
    const layer = this.layers.findLast(({ overrides }) => overrides.toggles.has(name));
    return layer
      ? { enabled: !!layer.overrides.toggles.get(name), decidedBy: layer.level }
      : { enabled: enabled !== false, decidedBy: 'definition' };
  }

  private withLayers(layers: readonly Layer[]): FilterStates {
    return new FilterStates(this.scopes, layers, this.dispatch, this.context, this.ended, this.asking);
  }

  /** `tenants` says as whom it is asked. */
  private ask(asker: object, label: string, call: () => unknown, tenants: () => string): unknown {
    const { scopes, asking } = this;
    return ask({
      asker,
      label,
      owner: asking.owner,
      call: () => scopes.outsideQuery(call),
      premises: () => [...(asking.caller ??= this.caller()), tenants()],
    });
  }

  /** Until the guards have run, one may yet put the caller into CLS. A lookup under a bypass may find more. */
  private caller(): unknown[] {
    const { dispatch, context, layers } = this;
    const { bypasses } = layers
      .filter(({ level }) => level !== 'query')
      .reduce((wider, { overrides }) => wider.merge(overrides), Overrides.none);
    return [context.request?.user, !dispatch || isPastGuards(dispatch) || clsSize(), bypasses.join()];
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
    const isTenants = filter.role === 'tenant';
    if (isTenants) {
      const given = params.tenantId;
      const id = typeof given === 'function' ? (given as Resolver<unknown>)(context) : given;
      if (isPromise(id)) {
        throw invalid(
          filter,
          `The parameter 'tenantId' is a promise. Look it up earlier, and keep it in CLS.`,
        );
      }
      params.tenantId = id instanceof TenantList ? undefined : requireTenantId(id);
    }
    const tenants = (): string =>
      isTenants
        ? String(this.listedTenants(filter) ?? params.tenantId)
        : JSON.stringify(
            [...this.scopes.tenantSources.keys()].map((one) =>
              String(this.listedTenants(one) ?? this.tenantIfAny(one)),
            ),
          );
    const keys = Object.keys(params).filter((key) => !isTenants || key !== 'tenantId');
    resolveEach(filter, params, keys, (resolver, label) =>
      this.ask(resolver, label, () => resolver(context), tenants),
    );
    const tenantIds = isTenants && params.tenantId === undefined && this.listedTenants(filter);
    return Object.freeze(tenantIds ? { ...params, tenantIds } : params);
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

function scopeEnded(): GlobalFilterError {
  return new GlobalFilterError(
    'SCOPE_ENDED',
    'This work runs in the scope of a request, message, job or block that has ended, and which may have been ' +
      "another tenant's. Await it there, or wrap it in filters.bind(...) where it is handed to a queue, " +
      'an operator, an emitter or a timer.',
  );
}
