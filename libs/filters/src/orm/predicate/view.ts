import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import type { FilterDefinition } from '../../definition/define-filter.js';
import { fromApplication, GlobalFilterError, locate } from '../../definition/global-filter.error.js';
import type { FilterStates } from '../../scope/filter-states.js';
import { Overrides } from '../../scope/overrides.js';
import type { Binding } from '../model/bindings.js';
import type { Catalogue, Entry } from '../model/catalogue.js';
import { type ForeignKey, foreignKeysOf, tableHolding } from '../model/relations.js';
import type { Placeholders, Site } from '../statement/placeholder.js';
import { unshadowed } from '../statement/unsafe-query.js';
import type { ConditionCompiler, Prepared } from './condition-sql.js';
import { allOf, anyOf, both, type SqlText, type Table } from './sql-text.js';
import { deviatingSubtypes, isA, reachesSiblings } from './subtypes.js';

export interface ViewTools {
  readonly catalogue: Catalogue;
  readonly text: SqlText;
  readonly conditions: ConditionCompiler;
  readonly placeholders: Placeholders;
}

export type Selection = (filter: FilterDefinition) => boolean;

const EVERY_FILTER: Selection = () => true;
const ANY_TABLE: Table = { alias: '_', schema: undefined };

/** The database as one query sees it: for each table, the SQL that keeps the hidden rows out. */
export class View {
  private readonly conditions = new Map<Binding, Prepared>();
  private readonly signatures = new Map<number, string>();
  private hash?: string;

  constructor(
    readonly tools: ViewTools,
    readonly states: FilterStates,
    private readonly selects: Selection = EVERY_FILTER,
  ) {}

  forQuery(overrides: Overrides): View {
    return overrides === Overrides.none
      ? this
      : new View(this.tools, this.states.forQuery(overrides), this.selects);
  }

  /** The same scope with only some of its filters. */
  only(selects: Selection): View {
    return new View(this.tools, this.states, selects);
  }

  /** Fills in a statement's placeholders. */
  bind(sql: string, escape?: (predicate: string) => string, ctes?: readonly string[]): string {
    return this.tools.placeholders.fill(sql, (site, overrides) => {
      const view = this.forQuery(overrides);
      const selected = site.protectedOnly
        ? view.only((filter) => !!filter.protected && this.selects(filter))
        : view;
      const predicate = selected.at(site, ctes?.length ? ctes : site.ctes);
      return escape ? escape(predicate) : predicate;
    });
  }

  predicate(entry: Entry, table: Table, root: boolean): string {
    let all = '';
    for (const filter of entry.filters) {
      if (root || filter.onRelations !== false) {
        all = both(all, this.filterPredicate(filter, entry, table));
      }
    }
    return all;
  }

  /** For a key that may name a row of any subtype in the table. A shared subtype's own rows need no parameters. */
  acrossTable(entry: Entry, table: Table): string {
    const { catalogue, text } = this.tools;
    const whole = catalogue.wholeTableOf(entry);
    try {
      return this.predicate(whole, table, true);
    } catch (error) {
      if (whole === entry) {
        throw error;
      }
      return both(isA(text, entry.meta, table, entry), this.predicate(entry, table, true));
    }
  }

  filterPredicate(filter: FilterDefinition, entry: Entry, table: Table): string {
    try {
      const holds = this.selects(filter) && this.states.isOnForQuery(filter);
      return holds ? this.acrossSubtypes(filter, entry, table) : '';
    } catch (error) {
      throw fromApplication(locate(error, entry.meta.className, filter.name));
    }
  }

  /** Equal for two views that show the same rows of this entity. Empty where none is hidden. */
  signature(entry: Entry, root: boolean): string {
    const key = root && entry.hasRootOnlyFilter ? ~entry.id : entry.id;
    let signature = this.signatures.get(key);
    if (signature === undefined) {
      signature = '';
      for (const filter of entry.filters) {
        if (root || filter.onRelations !== false) {
          signature = both(
            signature,
            this.attempt(filter, () => this.filterPredicate(filter, entry, ANY_TABLE)),
          );
        }
      }
      this.signatures.set(key, signature);
    }
    return signature;
  }

  /** Equal for two views that show the same rows of every entity. */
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

  /** A filter that cannot be resolved fails the queries that need it, not those that only look at it. */
  private attempt(filter: FilterDefinition, describe: () => string): string {
    try {
      return describe();
    } catch {
      try {
        // It may fail for one subtype only, so its values still have to tell views apart.
        return `unresolved ${inspect(this.states.params(filter), { depth: null, maxArrayLength: null })}`;
      } catch {
        return 'unresolved';
      }
    }
  }

  private at({ entity, alias, root, schema, ends, refused }: Site, ctes?: readonly string[]): string {
    const entry = this.tools.catalogue.entries[entity];
    if (refused) {
      const { className } = entry.meta;
      throw new GlobalFilterError(
        'UNSAFE_WRITE',
        `Cannot write ${className}: this builder has to be checked as it runs, so it cannot be part of ` +
          'another statement. Call its execute().',
        { entity: className },
      );
    }
    const table = { alias, schema };
    const { catalogue, text } = this.tools;
    const ofType = reachesSiblings(catalogue, entry) ? isA(text, entry.meta, table, entry) : '';
    const own = both(ofType, this.predicate(entry, table, root));
    const all = ends ? allOf([own, ...ends.map((index) => this.linkEnd(entry.linkEnds[index], table))]) : own;
    return ctes ? unshadowed(all, ctes, entry.meta.className) : all;
  }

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
  private acrossSubtypes(filter: FilterDefinition, entry: Entry, table: Table): string {
    const binding = entry.bindings.get(filter);
    const own = binding ? this.own(binding, table) : '';
    if (entry.subtypes.length === 0) {
      return own;
    }
    const deviants = deviatingSubtypes(filter, entry);
    const { text } = this.tools;
    const is = (subtype: Entry): string => isA(text, entry.meta, table, subtype);
    return allOf([
      anyOf([own, ...deviants.map(is)]),
      ...deviants
        .filter((subtype) => subtype.filters.has(filter))
        .map((subtype) =>
          anyOf([
            `not (${is(subtype)})`,
            text.onPartOf(entry.meta, table, subtype.meta, (part) =>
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
    // Rows that a condition reaches are seen under isolating filters only, so cycles end.
    const prepared = conditions.prepare(meta, condition, (sql) =>
      this.only((other) => other !== filter && catalogue.registry.isolating.includes(other)).bind(sql),
    );
    this.conditions.set(binding, prepared);
    return prepared;
  }
}
