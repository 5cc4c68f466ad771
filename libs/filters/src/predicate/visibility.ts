import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import type { FilterDefinition } from '../definition/define-filter.js';
import { fromApplication, GlobalFilterError, locate } from '../definition/global-filter.error.js';
import type { Binding } from '../model/bindings.js';
import type { EntityInfo } from '../model/entity-info.js';
import { type ForeignKey, foreignKeysOf, tableHolding } from '../model/relations.js';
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
}

export type Selection = (filter: FilterDefinition) => boolean;

const EVERY_FILTER: Selection = () => true;
const ANY_TABLE: Table = { alias: '_', schema: undefined };

/** Which rows one query may see. For each table it gives the predicate: the SQL that keeps the hidden rows out. */
export class Visibility {
  private readonly conditions = new Map<Binding, Prepared>();
  private readonly signatures = new Map<number, string>();
  private hash?: string;

  constructor(
    readonly tools: PredicateTools,
    readonly states: FilterStates,
    private readonly selects: Selection = EVERY_FILTER,
  ) {}

  forQuery(overrides: Overrides): Visibility {
    return overrides === Overrides.none
      ? this
      : new Visibility(this.tools, this.states.forQuery(overrides), this.selects);
  }

  /** The same scope with only some of its filters. */
  only(selects: Selection): Visibility {
    return new Visibility(this.tools, this.states, selects);
  }

  /** Fills in a statement's placeholders. */
  fill(sql: string, escape?: (predicate: string) => string, ctes?: readonly string[]): string {
    return this.tools.placeholders.fill(sql, (site, overrides) => {
      const visibility = this.forQuery(overrides);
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
      const holds = this.selects(filter) && this.states.isOnForQuery(filter);
      return holds ? this.acrossSubtypes(filter, info, table) : '';
    } catch (error) {
      throw fromApplication(locate(error, info.meta.className, filter.name));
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
            this.attempt(filter, () => this.filterPredicate(filter, info, ANY_TABLE)),
          );
        }
      }
      this.signatures.set(key, signature);
    }
    return signature;
  }

  /** Equal for two visibilities that show the same rows of every entity. */
  fingerprint(): string {
    const describe = (binding: Binding): string =>
      this.attempt(binding.filter, () => {
        const { filter } = binding;
        if (this.states.refuses(filter)) {
          return 'ended';
        }
        return this.selects(filter) && this.states.decide(filter).enabled
          ? `on ${this.own(binding, ANY_TABLE)}`
          : '';
      });
    this.hash ??= createHash('sha256')
      .update(JSON.stringify(this.tools.catalogue.samples.map(describe)))
      .digest('base64url');
    return this.hash;
  }

  /** Never throws. A missing parameter must fail a query on its entity, but not the comparing of two visibilities. */
  private attempt(filter: FilterDefinition, describe: () => string): string {
    try {
      return describe();
    } catch {
      try {
        // It may fail for one subtype only, so its values still have to tell visibilities apart.
        return `unresolved ${inspect(this.states.params(filter), { depth: null, maxArrayLength: null })}`;
      } catch {
        return 'unresolved';
      }
    }
  }

  /** The SQL that replaces one placeholder. */
  private at({ entity, alias, root, schema, ends, refused }: Site, ctes?: readonly string[]): string {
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
    const own = both(ofType, this.predicate(info, table, root));
    const all = ends ? allOf([own, ...ends.map((index) => this.linkEnd(info.linkEnds[index], table))]) : own;
    return ctes ? unshadowed(all, ctes, info.meta.className) : all;
  }

  /** True for the rows of a pivot table whose key leads to a visible row. */
  private linkEnd(end: ForeignKey, table: Table): string {
    const { catalogue, text } = this.tools;
    const target = catalogue.get(end.target);
    if (this.signature(target, false) === '') {
      return '';
    }
    const visible = text.exists(table, end, (to) => this.predicate(target, to, false));
    const { discriminator } = end;
    return discriminator
      ? anyOf([
          `${text.column(table, discriminator.column)} <> ${text.literal(discriminator.value)}`,
          visible,
        ])
      : visible;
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
    const { catalogue, conditions } = this.tools;
    const params = this.states.params(filter);
    const where = filter.where;
    const condition: unknown = typeof where === 'function' ? where(params, target) : where;
    // Tables that this condition reaches get only the tenant filters, less this one, so that conditions cannot
    // call each other for ever.
    const prepared = conditions.prepare(meta, condition, (sql) =>
      this.only((other) => other !== filter && catalogue.registry.isolating.includes(other)).fill(sql),
    );
    this.conditions.set(binding, prepared);
    return prepared;
  }
}
