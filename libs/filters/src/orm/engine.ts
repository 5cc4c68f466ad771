import type { EntityName } from '@mikro-orm/core';
import type { AbstractSqlPlatform } from '@mikro-orm/postgresql';
import type { FilterRegistry } from '../definition/filter-registry.js';
import { type BypassListener, reportBypass } from '../scope/bypass.js';
import { FilterStates } from '../scope/filter-states.js';
import { Overrides } from '../scope/overrides.js';
import { queryOverrides } from '../scope/query-overrides.js';
import type { ScopeStore } from '../scope/scope-store.js';
import { Ledger } from './identity/ledger.js';
import { Provenance } from './identity/provenance.js';
import {
  type Builder,
  countAliasesOn,
  driverOf,
  type Em,
  type Entity,
  type Meta,
  type Orm,
} from './internals.js';
import { Catalogue, type Entry } from './model/catalogue.js';
import { newOperation, type Operation, Operations, type Reading } from './operation.js';
import { ConditionCompiler } from './predicate/condition-sql.js';
import { SqlText } from './predicate/sql-text.js';
import { View, type ViewTools } from './predicate/view.js';
import { Placeholders } from './statement/placeholder.js';
import type { WriteRule } from './write/write.js';

const LEDGER = Symbol('ledger');
const PARENT = Symbol('parent');
type WithLedger = Em & { [LEDGER]?: Ledger; [PARENT]?: Em };

/** What the hooks on one ORM share. */
export class Engine implements ViewTools {
  readonly catalogue: Catalogue;
  readonly text: SqlText;
  readonly conditions: ConditionCompiler;
  readonly placeholders = new Placeholders();
  readonly operations = new Operations();
  /** Builders that compile a filter's own condition, and so must not filter their own table. */
  readonly bareBuilders = new WeakSet<Builder>();
  /** The names of MikroORM's own filters, which share the `filters` option with ours. */
  readonly ormFilterNames = new Set<string>();
  readonly provenance = new Provenance(this);
  /** Entities that `em.refresh` must not detach if it cannot see them. */
  readonly refreshing = new WeakSet<Entity>();
  readonly rules: WriteRule[] = [];
  /** Row-level security is on, so hand-written SQL depends on the scope too. */
  hasPolicies = false;
  private readonly optionsApplied = new WeakMap<View, unknown>();
  private readonly watching = new WeakMap<Entry, WriteRule[]>();

  constructor(
    readonly orm: Orm,
    readonly registry: FilterRegistry,
    readonly scopes: ScopeStore,
    private readonly onBypass: BypassListener,
  ) {
    this.catalogue = new Catalogue(orm.getMetadata(), registry);
    this.text = new SqlText(orm.driver);
    this.conditions = new ConditionCompiler(orm.driver, this.text, (meta, alias) => {
      const builder = this.createBuilder(meta, alias);
      countAliasesOn(builder);
      this.bareBuilders.add(builder);
      return builder;
    });
  }

  get platform(): AbstractSqlPlatform {
    return this.orm.driver.getPlatform();
  }

  /** `all` is for a statement that reaches beyond its own table. */
  rulesFor(entry: Entry, all = false): readonly WriteRule[] {
    let rules = all ? this.rules : this.watching.get(entry);
    if (!rules) {
      rules = this.rules.filter((rule) => rule.watches(entry));
      this.watching.set(entry, rules);
    }
    return rules;
  }

  keepsRow(entry: Entry | undefined): boolean {
    return !!entry && this.rulesFor(entry).some((rule) => rule.keepsRow?.(entry));
  }

  isMarked(entity: Entity): boolean {
    const entry = this.catalogue.find(entity.constructor as Meta['class']);
    return !!entry && this.rulesFor(entry).some((rule) => rule.isMarked?.(entry, entity));
  }

  admit(em: Em, entity: Entity): void {
    const entry = this.catalogue.find(entity.constructor as Meta['class']);
    for (const rule of entry ? this.rulesFor(entry) : []) {
      rule.admit?.(em, entity);
    }
  }

  withDefaults(entity: EntityName, data: Entity): Entity {
    const entry = this.catalogue.get(entity);
    const defaults = this.rulesFor(entry).flatMap((rule) => Object.entries(rule.defaults?.(entry) ?? {}));
    return { ...data, ...Object.fromEntries(defaults.filter(([name]) => data[name] == null)) };
  }

  createBuilder(meta: Meta, alias: string): Builder {
    return driverOf(this.orm).createQueryBuilder(meta.class, undefined, 'read', true, undefined, alias);
  }

  /** The running operation's view, or else the current scope's. */
  view(): View {
    return this.operations.current()?.view ?? this.scopeView();
  }

  scopeView(): View {
    return new View(this, FilterStates.now(this.scopes));
  }

  /** Reads a query's `filters` option, and reports the protected filters that it turns off. */
  readOption(option: unknown): Overrides {
    if (option === undefined) {
      return Overrides.none;
    }
    const overrides = queryOverrides(option, this.registry, (name) => this.ormFilterNames.has(name));
    const outer = this.operations.current()?.view.states;
    const turnedOff = this.registry
      .all()
      .filter((filter) => overrides.toggles.get(filter.name) === false)
      .filter((filter) => outer?.switched(filter).enabled ?? true);
    reportBypass(this.onBypass, turnedOff, 'query option');
    return overrides;
  }

  /** Starts an operation, or continues the running one where MikroORM calls itself. */
  begin(em: Em | undefined, option: unknown, reading?: Reading, transaction?: unknown): Operation {
    const outer = this.operations.current();
    // Relations are loaded in the view of the call that asked for them, whatever MikroORM passes on.
    const view = outer?.relations ? outer.view : this.withOption(outer?.view ?? this.scopeView(), option);
    return newOperation(view, em ?? outer?.em, reading, outer, transaction);
  }

  /** `findAndCount` passes its option on to two queries, which must not each ask the resolvers again. */
  private withOption(view: View, option: unknown): View {
    if (option === undefined || this.optionsApplied.get(view) === option) {
      return view;
    }
    const narrowed = view.forQuery(this.readOption(option));
    this.optionsApplied.set(narrowed, option);
    return narrowed;
  }

  /** Runs an operation, after waiting for its tenant if that is still being looked up. */
  start<Result>(operation: Operation, work: () => Promise<Result>, entity?: unknown): Promise<Result> {
    const entry = entity ? this.catalogue.find(entity) : undefined;
    const unaffected = entry && entry.filters.size + entry.filteredRelations.length === 0;
    const holdsConnection = !!(operation.transaction ?? operation.em?.getTransactionContext());
    const waiting = unaffected
      ? undefined
      : operation.view.states.whenSettled(this.registry.isolating, holdsConnection);
    return waiting
      ? waiting.then(() => this.operations.run(operation, work))
      : this.operations.run(operation, work);
  }

  /** Outside an operation, gives a promise while the tenant is being looked up. */
  whenSettled(holdsConnection = false): Promise<void> | undefined {
    return this.operations.current()
      ? undefined
      : FilterStates.now(this.scopes).whenSettled(this.registry.isolating, holdsConnection);
  }

  /** For the library's own checks. Nothing that they read may reach the caller. */
  probe<Result>(work: () => Result): Result {
    return this.operations.run({ ...this.begin(undefined, undefined), probing: true }, work);
  }

  ledgerOf(em: Em): Ledger {
    return ((em as WithLedger)[LEDGER] ??= new Ledger(this.catalogue));
  }

  /** For a fork that shares its parent's entities. */
  shareLedger(parent: Em, fork: Em): void {
    (fork as WithLedger)[LEDGER] = this.ledgerOf(parent);
    (fork as WithLedger)[PARENT] = parent;
  }

  /** An EntityManager, and those whose entities it shares. */
  withParents(em: Em | undefined): Em[] {
    return em ? [em, ...this.withParents((em as WithLedger)[PARENT])] : [];
  }

  /** Tells the running operation's ledger that rows changed. Without columns, rows came or went. */
  noteWrite(meta: Meta, columns?: readonly string[]): void {
    const em = this.operations.current()?.em;
    if (em) {
      this.ledgerOf(em).noteWrite(meta, columns);
    }
  }
}
