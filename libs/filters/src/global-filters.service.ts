import type { EntityName, FilterQuery } from '@mikro-orm/core';
import { Logger } from '@nestjs/common';
import {
  type BlockOptions,
  overridesOfBlock,
  overridesOfTenant,
  requireReason,
  tenantFilterOf,
  type TenantOptions,
} from './blocks.js';
import type { EntityType, FilterDefinition } from './definition/define-filter.js';
import type { FilterName, ParamsOf, TenantId } from './definition/filter-names.js';
import { GlobalFilterError } from './definition/global-filter.error.js';
import { explain, type Explanation } from './explain.js';
import { enterNewEntityManager, withOwnEntityManager } from './mikro-orm/entity-manager/request-context.js';
import type { Parts } from './mikro-orm/parts.js';
import { moveToTenant, type MoveOptions } from './moving/move-to-tenant.js';
import { Pending } from './scope/awaited.js';
import { bindToScopes } from './scope/bound.js';
import { type BypassListener, LAST_CHECK, reportBypass } from './scope/bypass.js';
import { capture, type CapturedScope, restore } from './scope/captured-scope.js';
import { FilterStates } from './scope/filter-states.js';
import { Overrides } from './scope/overrides.js';
import { FilterSwitches } from './scope/switches.js';
import { requireTenantId, TenantList } from './scope/tenant-id.js';
import { forEachTenant, type TenantRun } from './tenancy/for-each-tenant.js';
import type { TenantResolution } from './tenancy/tenant-resolution.js';

/** @internal */
interface Attached {
  readonly parts: Parts;
  readonly onBypass: BypassListener;
  readonly siblings: readonly Attached[];
}

const allParts = new WeakMap<GlobalFilters, Parts>();

/** @internal */
export function partsOf(filters: GlobalFilters): Parts {
  return allParts.get(filters) as Parts;
}

/** Switches and inspects the filters of one ORM. Its own switches last for the current request or block. */
export class GlobalFilters extends FilterSwitches {
  /** The same switches for the whole application. */
  readonly defaults: FilterSwitches;
  readonly #parts: Parts;
  readonly #onBypass: BypassListener;
  readonly #attached: Attached;

  /** @internal */
  constructor(attached: Attached) {
    const { parts, onBypass } = attached;
    const { registry, scopes } = parts;
    super({ registry, onBypass, label: 'filters', change: (update) => scopes.change(update) });
    this.defaults = new FilterSwitches({
      registry,
      onBypass,
      label: 'filters.defaults',
      change: (update) => (scopes.defaults = update(scopes.defaults)),
    });
    allParts.set(this, parts);
    this.#parts = parts;
    this.#onBypass = onBypass;
    this.#attached = attached;
  }

  /** Undefined where there is none, and inside `runAcrossTenants` and `runAsTenants`. */
  get tenantId(): TenantId | undefined {
    const filter = this.#parts.registry.tenant();
    return filter && this.#tenantOf(filter);
  }

  isEnabled(name: FilterName): boolean {
    return this.#states().decide(this.#parts.registry.get(name)).enabled;
  }

  /** The values that a query would use now. */
  params<Name extends FilterName>(name: Name): Readonly<ParamsOf<Name>> {
    return this.#states().params(this.#parts.registry.get(name)) as ParamsOf<Name>;
  }

  /** Which filters hold for an entity now, why, with which values and which SQL. */
  explain(entity: EntityType): Explanation {
    return explain(this.#parts, entity);
  }

  /** Changes filters for this block only. */
  async run<Result>(options: BlockOptions, work: () => Result): Promise<Awaited<Result>> {
    const { catalogue, registry, scopes, operations } = this.#parts;
    const overrides = overridesOfBlock(catalogue, options);
    reportBypass(
      this.#onBypass,
      (options.disable ?? []).map((name) => registry.get(name)),
      'filters.run()',
    );
    return await operations.outside(() => scopes.runBlock(overrides, work));
  }

  /** Runs the block as one tenant, with an identity map of its own, inside the open transaction if any. */
  async runAsTenant<Result>(
    tenantId: TenantId,
    work: () => Result,
    options?: TenantOptions,
  ): Promise<Awaited<Result>> {
    const { registry } = this.#parts;
    const filter = tenantFilterOf(registry, options);
    return this.#runApart(overridesOfTenant(registry, filter, requireTenantId(tenantId)), work);
  }

  /** The same for up to 10,000 tenants, whose rows it reads and writes. An insert has to name one of them. */
  async runAsTenants<Result>(
    ids: readonly TenantId[],
    work: () => Result,
    options?: TenantOptions,
  ): Promise<Awaited<Result>> {
    const { registry } = this.#parts;
    const filter = tenantFilterOf(registry, options);
    return this.#runApart(overridesOfTenant(registry, filter, new TenantList(ids, 'runAsTenants()')), work);
  }

  /** Runs the block with the tenant filter off, and the levels within it. The reason goes to `onBypass`. */
  async runAcrossTenants<Result>(reason: string, work: () => Result): Promise<Awaited<Result>> {
    const filter = tenantFilterOf(this.#parts.registry);
    requireReason(reason, 'runAcrossTenants()');
    return this.#runApart(this.#lift(filter, reason), work);
  }

  /**
   * Lets hand-written SQL in the block name the tables of protected filters, which do not hold for it. They still
   * hold for all else, and so does row-level security. The reason goes to `onBypass`.
   */
  async runUnchecked<Result>(reason: string, work: () => Result): Promise<Awaited<Result>> {
    const { registry, scopes, operations } = this.#parts;
    requireReason(reason, 'runUnchecked()');
    reportBypass(this.#onBypass, registry.all(), reason);
    return await operations.outside(() => scopes.runBlock(Overrides.none.toggle([LAST_CHECK], false), work));
  }

  /**
   * Gives the matching rows of one tenant to another, with all that cascades from them, deleted rows too. It does
   * all of that or nothing, and gives how many matched. The reason goes to `onBypass`.
   */
  async moveToTenant<Entity extends object>(
    entity: EntityName<Entity>,
    where: FilterQuery<NoInfer<Entity>>,
    options: MoveOptions,
  ): Promise<number> {
    const parts = this.#parts;
    const filter = tenantFilterOf(parts.registry, { filter: options?.filter });
    requireReason(options?.reason, 'moveToTenant()');
    const move = moveToTenant(parts, filter, entity, where, options);
    const overrides = this.#lift(filter, options.reason);
    return move((work) => parts.operations.outside(() => parts.scopes.runBlock(overrides, work)));
  }

  /**
   * Sets the tenant for the rest of this request or message, and keeps its identity map. It asks `verify`, and
   * rejects an id that a resolver, an enclosing `runAsTenant` or an earlier call contradicts.
   */
  async setTenant(tenantId: TenantId, options?: TenantOptions): Promise<void> {
    const { scopes, registry } = this.#parts;
    const [filter, states, { dispatch }] = [
      tenantFilterOf(registry, options),
      this.#states(),
      scopes.current(),
    ];
    if (!dispatch) {
      throw new GlobalFilterError(
        'NO_CONTEXT',
        'There is no request or message to set the tenant for. Use filters.runAsTenant(...).',
      );
    }
    states.isOnForQuery(filter);
    const resolution = scopes.tenantSources.get(filter) as TenantResolution;
    await resolution.choose(dispatch, tenantId, states.tenantIfAny(filter));
  }

  /**
   * Gives a function that runs in this scope, from wherever and whenever it is called: for a queue, an operator,
   * an emitter, or work that nobody awaits. Each call has a new identity map, outside any transaction. A bypass
   * holds in it only until the block or request that asked for the bypass ends.
   */
  bind<Args extends unknown[], Result, This = unknown>(
    work: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result {
    if (typeof work !== 'function') {
      throw new GlobalFilterError('INVALID_PARAMETER', 'filters.bind() takes a function.');
    }
    const allParts = this.#attached.siblings.map(({ parts }) => parts);
    const prepare = (): void =>
      allParts.forEach(({ orm, operations }) => {
        operations.leave();
        enterNewEntityManager(orm.em, true);
      });
    return bindToScopes(
      allParts.map(({ scopes }) => scopes),
      prepare,
      work,
    );
  }

  /** The tenants and the ordinary switches as plain JSON. It holds no bypass and no parameters. */
  capture(): CapturedScope {
    const { scopes, registry } = this.#parts;
    const states = this.#states();
    const tenantOf = (filter: FilterDefinition): TenantId | readonly TenantId[] | undefined => {
      if (states.hasEnded) {
        states.isOnForQuery(filter);
      }
      return states.listedTenants(filter) ?? this.#tenantOf(filter);
    };
    return capture(scopes.current(), tenantOf, registry);
  }

  /** Runs the block in a captured scope and nothing else, with an identity map of its own. */
  async resume<Result>(captured: unknown, work: () => Result): Promise<Awaited<Result>> {
    const { scopes, registry, orm, operations } = this.#parts;
    const overrides = restore(captured, registry);
    return operations.outside(() => scopes.runClean(overrides, () => withOwnEntityManager(orm.em, work)));
  }

  /** Runs the block as each tenant in turn. A failure is logged and given back, and the others still run. */
  forEachTenant<Id extends TenantId>(
    ids: Iterable<Id> | AsyncIterable<Id>,
    work: (tenantId: Id) => unknown,
    { concurrency = 1 }: { readonly concurrency?: number } = {},
  ): Promise<TenantRun<Id>> {
    const run = (tenantId: Id): Promise<unknown> =>
      this.runAsTenant(tenantId, () => work(tenantId)).catch((error: unknown) => {
        const stack = error instanceof Error ? error.stack : undefined;
        new Logger('GlobalFilters').error(
          `forEachTenant() failed for ${JSON.stringify(String(tenantId))}`,
          stack,
        );
        throw error;
      });
    return forEachTenant(ids, run, concurrency);
  }

  #runApart<Result>(overrides: Overrides, work: () => Result): Promise<Awaited<Result>> {
    const { scopes, orm, operations } = this.#parts;
    return operations.outside(() => scopes.runBlock(overrides, () => withOwnEntityManager(orm.em, work)));
  }

  #states(): FilterStates {
    return FilterStates.now(this.#parts.scopes);
  }

  #lift(filter: FilterDefinition, reason: string): Overrides {
    const { registry } = this.#parts;
    reportBypass(this.#onBypass, registry.levelsFrom(filter), reason);
    return overridesOfTenant(registry, filter, null);
  }

  #tenantOf(filter: FilterDefinition): TenantId | undefined {
    try {
      return this.#states().tenantOf(filter);
    } catch (error) {
      const isMissing =
        error instanceof GlobalFilterError && error.code === 'MISSING_TENANT' && !(error instanceof Pending);
      // A middleware that only logs the tenant must not fail a request that has yet to be authenticated.
      if (isMissing || this.#parts.scopes.current().dispatch?.stage === 'arrived') {
        return undefined;
      }
      throw error;
    }
  }
}
