import type { FilterDefinition, Params } from '../definition/define-filter.js';
import { fromApplication, GlobalFilterError, locate } from '../definition/global-filter.error.js';
import type { Binding } from '../model/bindings.js';
import type { EntityInfo } from '../model/entity-info.js';
import { type ForeignKey, foreignKeysOf, tableHolding } from '../model/relations.js';
import { switchesOf } from '../model/relation-switches.js';
import type { Property } from '../model/types.js';
import { PENDING, PendingValue, withoutIds, wouldWait } from '../scope/awaited.js';
import type { Hazards } from '../scope/hazards.js';
import { cached } from '../support/cached.js';
import { comparable, hashOf } from './comparing.js';
import { decodeOverrides } from './portable-overrides.js';
import { linkPredicate } from './links.js';
import { reportDeletedRows } from './reached-rows.js';
import { type Access, readsOthers, tenantCondition } from './tenant-condition.js';
import type { FilterStates } from '../scope/filter-states.js';
import { Overrides } from '../scope/overrides.js';
import type { ConditionCompiler, Prepared } from './condition-sql.js';
import { unshadowed } from './ctes.js';
import type { Placeholders, Site } from './placeholders.js';
import { allOf, anyOf, both, type SqlModel, type Table } from './sql-text.js';
import { deviatingSubtypes, isA, reachesSiblings } from './subtypes.js';

export interface PredicateTools extends SqlModel {
  readonly conditions: ConditionCompiler;
  readonly placeholders: Placeholders;
  readonly hazards: Hazards;
}

export type Selection = (filter: FilterDefinition) => boolean;

const EVERY_FILTER: Selection = () => true;
const NO_FILTERS: readonly FilterDefinition[] = [];
/** The table for which signatures are written. */
export const ANY_TABLE: Table = { alias: '_', schema: undefined };

/** Which rows one query may see. For each table it gives the predicate: the SQL that keeps the hidden rows out. */
export class Visibility {
  private readonly conditions = new Map<Binding, Prepared>();
  private readonly signatures = new Map<number, string>();
  private hash?: string;
  /** For other access, for one entity's switches and for a relation's. */
  private variants?: Map<unknown, Visibility>;

  constructor(
    readonly tools: PredicateTools,
    readonly states: FilterStates,
    private readonly selects: Selection = EVERY_FILTER,
    private readonly access: Access = 'read',
    /** The filters whose conditions have led here. They do not hold again, or they could call each other for ever. */
    private readonly trail: readonly FilterDefinition[] = NO_FILTERS,
    /** What it was before a relation's switches. */
    private readonly base?: Visibility,
    /** Without an entity's or a relation's switches, which do not pass on to the rows that a condition reaches. */
    private readonly general: FilterStates = states,
  ) {}

  forQuery(overrides: Overrides): Visibility {
    return overrides === Overrides.none ? this : this.withStates(this.states.forQuery(overrides));
  }

  /** The same scope with only some of its filters. */
  only(selects: Selection): Visibility {
    return new Visibility(this.tools, this.states, selects, this.access, this.trail, undefined, this.general);
  }

  /** The rows that the same scope may link to, or change. */
  to(access: Access): Visibility {
    const { tools, states, selects, trail, general } = this;
    const { hasSharedRows, registry } = tools.catalogue;
    return access === this.access || !(hasSharedRows || registry.isolating.some(readsOthers))
      ? this
      : this.variant(access, () => new Visibility(tools, states, selects, access, trail, undefined, general));
  }

  /** For the rows that a relation leads to. Its switches do not pass on to further relations. */
  via(relation: Property | undefined): Visibility {
    const base = this.base ?? this;
    return relation?.filters === undefined
      ? base
      : base.variant(relation, () => base.withRelation(switchesOf(relation, this.tools.catalogue.registry)));
  }

  /** With the switches that blocks have made for this entity alone. */
  on({ name }: Pick<EntityInfo, 'name'>): Visibility {
    const { states } = this;
    return states.singledOut.includes(name)
      ? this.variant(name, () => this.withStates(states.forEntity(name), this.general))
      : this;
  }

  /** Whether a row of this entity that a read has brought may have come by a relation that shows other rows. */
  dependsOnRelation(info: EntityInfo): boolean {
    return info.switchedFrom.some(
      (one) => this.via(one).signature(info, false) !== this.signature(info, false),
    );
  }

  /** Fills in a statement's placeholders. */
  fill(sql: string, escape?: (predicate: string) => string, ctes?: readonly string[]): string {
    return this.tools.placeholders.fill(sql, (site, overrides) => {
      const forQuery = this.forQuery(overrides);
      const visibility = site.relation ? forQuery.withRelation(decodeOverrides(site.relation)) : forQuery;
      const selected = site.protectedOnly
        ? visibility.only((filter) => !!filter.protected && this.selects(filter))
        : visibility;
      const predicate = selected.at(site, ctes?.length ? ctes : site.ctes);
      return escape ? escape(predicate) : predicate;
    });
  }

  /**
   * The conditions of all of an entity's filters. Throws if one lacks a parameter, such as the tenant.
   * `defineFilter` refuses `onRelations: false` for a protected filter, so a join always gets the tenant's.
   */
  predicate(info: EntityInfo, table: Table, root: boolean): string {
    let all = '';
    for (const filter of info.filters) {
      if (root || filter.onRelations !== false) {
        all = both(all, this.filterPredicate(filter, info, table));
      }
    }
    return all;
  }

  /**
   * The predicate for every row of a single-table hierarchy, since a key may name a row of any subtype. If that
   * needs a parameter which the scope lacks, it falls back to this subtype's rows, which may need none.
   */
  acrossTable(info: EntityInfo, table: Table): string {
    const { catalogue, text } = this.tools;
    const whole = catalogue.wholeTableOf(info);
    try {
      return this.predicate(whole, table, true);
    } catch (error) {
      if (whole === info) {
        throw error;
      }
      return both(isA(text, info.meta, table, info), this.predicate(info, table, true));
    }
  }

  filterPredicate(filter: FilterDefinition, info: EntityInfo, table: Table): string {
    try {
      const own = this.on(info);
      const holds = this.selects(filter) && own.states.isOnForQuery(filter);
      return holds ? own.acrossSubtypes(filter, info, table) : '';
    } catch (error) {
      throw error instanceof PendingValue
        ? error
        : fromApplication(locate(error, info.meta.className, filter.name));
    }
  }

  /** Equal for two visibilities that show the same rows of this entity. Empty where none is hidden. */
  signature(info: EntityInfo, root: boolean): string {
    const key = root && info.hasRootOnlyFilter ? ~info.id : info.id;
    let signature = this.signatures.get(key);
    if (signature === undefined) {
      signature = '';
      for (const filter of info.filters) {
        if (root || filter.onRelations !== false) {
          signature = both(
            signature,
            comparable(this.on(info).states, filter, () => this.filterPredicate(filter, info, ANY_TABLE)),
          );
        }
      }
      if (!signature.includes(PENDING)) {
        this.signatures.set(key, signature);
      }
    }
    return signature;
  }

  /** Equal for two visibilities that show the same rows of every entity. */
  fingerprint(): string {
    if (this.hash) {
      return this.hash;
    }
    const description = this.describe();
    const hash = hashOf(description);
    // An answer that comes later changes it.
    this.hash = description.some((part) => part.includes(PENDING)) ? undefined : hash;
    return hash;
  }

  /** The same for a query that needs none of the parameters which are yet to be awaited. */
  fingerprintOfKnown(): string {
    return this.hash ?? hashOf(this.describe().map(withoutIds));
  }

  /** The filters with a parameter that no query has awaited yet. */
  unknown(): FilterDefinition[] {
    const all = this.allStates().flatMap((states) => [
      states,
      ...states.singledOut.map((name) => states.forEntity(name)),
    ]);
    return this.tools.catalogue.registry
      .all()
      .filter((filter) =>
        all.some((one) => wouldWait(() => one.decide(filter).enabled && one.params(filter))),
      );
  }

  /** Awaits the async parameters of these filters and of those that they are `under`, for work that cannot wait midway. */
  whenAllKnown(filters: Iterable<FilterDefinition> = this.tools.catalogue.registry.all()): Promise<void> {
    const needed = new Set([...filters].filter(this.selects));
    for (const { under = [] } of needed) {
      under.forEach((name) => needed.add(this.tools.catalogue.registry.get(name)));
    }
    return this.states.whenAllKnown(needed);
  }

  /** The same, also where a relation has switches of its own, as the fingerprint needs it. */
  async whenKnownEverywhere(filters = this.tools.catalogue.registry.all()): Promise<void> {
    for (const states of this.allStates()) {
      await states.whenAllKnown(filters);
    }
  }

  /** A relation may turn on a filter that is off for the query. */
  private allStates(): FilterStates[] {
    const relations = this.tools.catalogue.switchedTargets.flatMap(({ switchedFrom }) => switchedFrom);
    return [this.states, ...relations.map((relation) => this.via(relation).states)];
  }

  private describe(): string[] {
    const { states } = this;
    const { samples, switchedTargets } = this.tools.catalogue;
    const describeOne = (binding: Binding): string =>
      comparable(states, binding.filter, () => {
        const { filter } = binding;
        if (states.refuses(filter)) {
          return 'ended';
        }
        return this.selects(filter) && states.decide(filter).enabled
          ? `on ${this.own(binding, ANY_TABLE)}`
          : '';
      });
    return [
      ...samples.map(describeOne),
      ...states.singledOut.flatMap((name) => [name, ...this.on({ name }).describe()]),
      // A query's switch may change nothing but what a relation with switches of its own shows.
      ...switchedTargets.flatMap((info) =>
        info.switchedFrom.map((relation) => this.via(relation).signature(info, false)),
      ),
    ];
  }

  private withStates(states: FilterStates, general = states, base?: Visibility): Visibility {
    return new Visibility(this.tools, states, this.selects, this.access, this.trail, base, general);
  }

  private withRelation(overrides: Overrides): Visibility {
    return overrides === Overrides.none
      ? this
      : this.withStates(this.states.forRelation(overrides), this.general, this);
  }

  private variant(key: unknown, make: () => Visibility): Visibility {
    return cached((this.variants ??= new Map<unknown, Visibility>()), key, make);
  }

  /** The SQL that replaces one placeholder. */
  private at(site: Site, ctes?: readonly string[]): string {
    const { entity, alias, root, schema, refused, written } = site;
    const info = this.tools.catalogue.entities[entity];
    if (refused) {
      const { className } = info.meta;
      throw new GlobalFilterError(
        'UNSAFE_WRITE',
        `Cannot write ${className}: this builder has to be checked as it runs, so it cannot be part of ` +
          'another statement. Call its execute().',
        { entity: className },
      );
    }
    const table = { alias, schema };
    const { catalogue, text } = this.tools;
    const ofType = reachesSiblings(catalogue, info) ? isA(text, info.meta, table, info) : '';
    const own = both(ofType, this.to(written ? 'write' : 'read').predicate(info, table, root));
    const all = info.linkEnds.length > 0 ? both(own, linkPredicate(this, info, site)) : own;
    return ctes ? unshadowed(all, ctes, info.meta.className) : all;
  }

  /** A subtype may add, rebind or drop a filter, and its rows obey that through its supertype's queries too. */
  private acrossSubtypes(filter: FilterDefinition, info: EntityInfo, table: Table): string {
    const binding = info.bindings.get(filter);
    const own = binding ? this.own(binding, table) : '';
    if (info.subtypes.length === 0) {
      return own;
    }
    const deviants = deviatingSubtypes(filter, info);
    const { text } = this.tools;
    const is = (subtype: EntityInfo): string => isA(text, info.meta, table, subtype);
    return allOf([
      anyOf([own, ...deviants.map(is)]),
      ...deviants
        .filter((subtype) => subtype.filters.has(filter))
        .map((subtype) =>
          anyOf([
            `not (${is(subtype)})`,
            text.onPartOf(info.meta, table, subtype.meta, (part) =>
              this.acrossSubtypes(filter, subtype, part),
            ),
          ]),
        ),
    ]);
  }

  private own(binding: Binding, table: Table): string {
    const { catalogue, text } = this.tools;
    const { filter, meta, through } = binding;
    if (through) {
      const reaches = (from: Table, key: ForeignKey): string =>
        allOf([
          text.pointsAtTarget(from, key),
          text.exists(from, key, (to) => this.acrossSubtypes(filter, catalogue.get(key.target), to)),
        ]);
      return text.onPartOf(meta, table, tableHolding(meta, through), (part) =>
        anyOf(foreignKeysOf(through).map((key) => reaches(part, key))),
      );
    }
    return (this.conditions.get(binding) ?? this.prepare(binding))(table);
  }

  private prepare(binding: Binding): Prepared {
    const { filter, meta, target } = binding;
    const { tools, states, access } = this;
    const { where } = filter;
    const own = (params: Params): Prepared =>
      tools.conditions.prepare(meta, typeof where === 'function' ? where(params, target) : where, (sql) =>
        this.fillReached(binding, sql),
      );
    const prepared =
      filter.role === 'tenant'
        ? tenantCondition(tools.conditions, binding, states, access, own)
        : own(states.params(filter));
    this.conditions.set(binding, prepared);
    return prepared;
  }

  /** The tables that a condition reaches get the tenant filters, and those that its `under` names. */
  private fillReached(binding: Binding, sql: string): string {
    const { tools } = this;
    const { under } = binding.filter;
    const trail = [...this.trail, binding.filter];
    const holds: Selection = (other) =>
      !trail.includes(other) && (other.role === 'tenant' || !!under?.includes(other.name));
    reportDeletedRows(tools, binding, sql);
    return new Visibility(tools, this.general, holds, 'read', trail).fill(sql);
  }
}
