import { AsyncLocalStorage } from 'node:async_hooks';
import type { FilterRegistry } from '../definition/filter-registry.js';
import type { Em } from '../model/types.js';
import { leave } from '../scope/async-context.js';
import { type BypassListener, reportBypass } from '../scope/bypass.js';
import { FilterStates } from '../scope/filter-states.js';
import { Overrides } from '../scope/overrides.js';
import { queryOverrides } from '../scope/query-overrides.js';
import type { ScopeStore } from '../scope/scope-store.js';
import { newOperation, type Operation, type Reading } from './operation.js';
import { type PredicateTools, Visibility } from './visibility.js';

/** Starts the operations of one ORM, and knows which one is running. */
export class Operations {
  /** The names of MikroORM's own filters, which share the `filters` option with ours. */
  readonly ormFilterNames = new Set<string>();
  private readonly storage = new AsyncLocalStorage<Operation | undefined>();
  private readonly optionsApplied = new WeakMap<Visibility, unknown>();
  private readonly registry: FilterRegistry;

  constructor(
    private readonly tools: PredicateTools,
    private readonly scopes: ScopeStore,
    private readonly onBypass: BypassListener,
  ) {
    this.registry = tools.catalogue.registry;
    scopes.outsideQuery = (work) => this.outside(work);
  }

  current(): Operation | undefined {
    return this.storage.getStore();
  }

  /** The running operation's visibility, or else the current scope's. */
  visibility(): Visibility {
    return this.current()?.visibility ?? this.scopeVisibility();
  }

  scopeVisibility(): Visibility {
    return new Visibility(this.tools, FilterStates.now(this.scopes));
  }

  /** Makes an operation for a call with this `filters` option. Where MikroORM calls itself, it continues the running one. */
  begin(em?: Em, option?: unknown, reading?: Reading, transaction?: unknown): Operation {
    const outer = this.current();
    // Relations are loaded with the visibility of the call that asked for them, whatever MikroORM passes on.
    const visibility = outer?.relations
      ? outer.visibility
      : this.withOption(outer?.visibility ?? this.scopeVisibility(), option);
    return newOperation(visibility, em ?? outer?.em, reading, outer, transaction);
  }

  /** Runs an operation once its tenant is known. One on an entity that no filter touches does not wait. */
  start<Result>(operation: Operation, work: () => Promise<Result>, entity?: unknown): Promise<Result> {
    const info = entity ? this.tools.catalogue.find(entity) : undefined;
    const unaffected = info && info.filters.size + info.filteredRelations.length === 0;
    const holdsConnection = !!(operation.transaction ?? operation.em?.getTransactionContext());
    const waiting = unaffected ? undefined : this.untilTenantKnown(operation.visibility, holdsConnection);
    return waiting ? waiting.then(() => this.run(operation, work)) : this.run(operation, work);
  }

  run<Result>(operation: Operation | undefined, work: () => Result): Result {
    return this.storage.run(operation, work);
  }

  /** For the library's own checks, which policies must not hide rows from. Nothing that they read may reach the caller. */
  probe<Result>(work: () => Result): Result {
    return this.run({ ...this.begin(), probing: true }, work);
  }

  /** Users' hooks and blocks run outside, so that one query's `filters` option never reaches their queries. */
  outside<Result>(work: () => Result): Result {
    return this.current() ? this.run(undefined, work) : work();
  }

  leave(): void {
    leave(this.storage);
  }

  /** Gives a promise while an async resolver or `verify` is running, and nothing otherwise. */
  untilTenantKnown({ states } = this.scopeVisibility(), holdsConnection = false): Promise<void> | undefined {
    return states.whenSettled(this.registry.isolating, holdsConnection);
  }

  /**
   * The tenant's lookup may need a connection, so a caller waits for it before taking one. An operation has
   * already waited, in `start`.
   */
  beforeConnecting(holdsConnection = false): Promise<void> | undefined {
    return this.current() ? undefined : this.untilTenantKnown(undefined, holdsConnection);
  }

  /** Reads a query's `filters` option, and reports the protected filters that it turns off. */
  readOption(option: unknown): Overrides {
    if (option === undefined) {
      return Overrides.none;
    }
    const overrides = queryOverrides(option, this.registry, (name) => this.ormFilterNames.has(name));
    const outer = this.current()?.visibility.states;
    const turnedOff = this.registry
      .all()
      .filter((filter) => overrides.toggles.get(filter.name) === false)
      .filter((filter) => outer?.switched(filter).enabled ?? true);
    reportBypass(this.onBypass, turnedOff, 'query option');
    return overrides;
  }

  /** `findAndCount` passes its option on to two queries, which must not each ask the resolvers again. */
  private withOption(visibility: Visibility, option: unknown): Visibility {
    if (option === undefined || this.optionsApplied.get(visibility) === option) {
      return visibility;
    }
    const narrowed = visibility.forQuery(this.readOption(option));
    this.optionsApplied.set(narrowed, option);
    return narrowed;
  }
}
