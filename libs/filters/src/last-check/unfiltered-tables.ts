import type { FilterDefinition } from '../definition/define-filter.js';
import type { Catalogue } from '../model/catalogue.js';
import type { EntityInfo } from '../model/entity-info.js';
import { hasFixedSchema, type TableName } from '../model/table-names.js';
import type { Placeholders, Site } from '../predicate/placeholders.js';
import { cached } from '../support/cached.js';
import { statementsOf, type Token, tokenize } from './sql-tokens.js';
import { type TableUse, TableUses } from './table-uses.js';

const MAX_NAME_BYTES = 63;

/** A protected filter that does not hold at some place where a statement names this entity's table. */
export interface Gap {
  readonly info: EntityInfo;
  readonly filter: FilterDefinition;
  readonly truncates: boolean;
}

export interface Reading {
  readonly gaps: readonly Gap[];
  /** The text cannot be judged until its parameters are in it. */
  readonly needsParameters: boolean;
}

/** Finds the tables of protected filters that a statement names without a placeholder beside them. */
export class UnfilteredTables {
  private readonly byName = new WeakMap<object, Map<string, EntityInfo[]>>();

  constructor(
    private readonly catalogue: Catalogue,
    private readonly placeholders: Placeholders,
  ) {}

  in(sql: string): Reading {
    const { tokens, isClear, hidesParameter } = tokenize(sql);
    const gaps = isClear
      ? statementsOf(tokens).flatMap((statement) => this.inStatement(statement))
      : this.mentionedIn(sql);
    // A parameter can be a name, or the body of a `do`.
    const needsParameters =
      hidesParameter ||
      sql.includes('??') ||
      tokens.some(({ value }, at) => value === '?' && tokens[at - 1]?.value === 'do');
    return {
      gaps: [
        ...new Map(gaps.map((gap) => [`${gap.info.id} ${gap.truncates} ${gap.filter.name}`, gap])).values(),
      ],
      needsParameters,
    };
  }

  private inStatement(tokens: readonly Token[]): Gap[] {
    // The body of a `do` is a program, which may build its SQL from strings.
    if (tokens[0].kind === 'word' && tokens[0].value === 'do') {
      return tokens.flatMap(({ kind, value }) => (kind === 'text' ? this.mentionedIn(value) : []));
    }
    const { uses, words } = new TableUses(tokens, this.placeholders.prefix);
    const sites = new Map<readonly string[], Map<string, Site[]>>();
    const sitesIn = (list: readonly string[], alias: string): Site[] => {
      if (!sites.has(list)) {
        sites.set(
          list,
          Map.groupBy(
            list.flatMap((word) => this.placeholders.sitesIn(word)),
            (site) => site.alias,
          ),
        );
      }
      return sites.get(list)?.get(alias) ?? [];
    };
    return uses.flatMap((use) => {
      const infos = this.entitiesOf(use);
      const isTarget = use.verb === 'insert' || use.verb === 'truncate';
      const own =
        infos.length === 0
          ? []
          : isTarget
            ? sitesIn(words, use.name).filter(({ target }) => target)
            : sitesIn(use.block.words, use.alias);
      if (
        own.some(({ entity }) => this.catalogue.entities[entity].meta.tableName === infos[0].meta.tableName)
      ) {
        return [];
      }
      return this.gapsOf(infos, use.verb === 'truncate').filter(
        ({ filter }) => !this.isInsideFiltered(use, filter, sitesIn),
      );
    });
  }

  /** The SQL of a virtual entity that has the filter itself. */
  private isInsideFiltered(
    { block }: TableUse,
    filter: FilterDefinition,
    sitesIn: (words: readonly string[], alias: string) => Site[],
  ): boolean {
    const { entities } = this.catalogue;
    if (!entities.some(({ meta, filters }) => meta.virtual && filters.has(filter))) {
      return false;
    }
    for (let { source } = block; source; { source } = source.block) {
      const around = sitesIn(source.block.words, source.alias ?? '').map(({ entity }) => entities[entity]);
      if (around.some(({ meta, filters }) => meta.virtual && filters.has(filter))) {
        return true;
      }
    }
    return false;
  }

  /** For text that cannot be read with certainty: any mention of a table counts, and so does an escaped name. */
  private mentionedIn(text: string): Gap[] {
    const lower = text.toLowerCase();
    const found = new Set(lower.match(/[\w$\u0080-\uffff]+/g));
    return [...this.tables()].flatMap(([name, infos]) => {
      const isNamed = /^\w+$/.test(name) ? found.has(name.toLowerCase()) : lower.includes(name.toLowerCase());
      return isNamed || lower.includes('u&"') ? this.gapsOf(infos, found.has('truncate')) : [];
    });
  }

  private gapsOf(infos: readonly EntityInfo[], truncates: boolean): Gap[] {
    return infos.flatMap((info) =>
      this.protectedFiltersOf(info).map((filter) => ({ info, filter, truncates })),
    );
  }

  /** A bare name may lead to any schema, and an entity without a fixed one may be in any. */
  private entitiesOf({ name, schema }: TableName): EntityInfo[] {
    const infos = this.tables().get(truncated(name)) ?? [];
    return schema ? infos.filter((info) => !hasFixedSchema(info) || info.meta.schema === schema) : infos;
  }

  private tables(): Map<string, EntityInfo[]> {
    const { catalogue } = this;
    return cached(this.byName, catalogue.entities, () => {
      const owners = catalogue.entities.filter(
        (info) =>
          info.meta.tableName &&
          (!info.meta.virtual || info.meta.view) &&
          catalogue.wholeTableOf(info) === info &&
          this.protectedFiltersOf(info).length > 0,
      );
      return Map.groupBy(owners, ({ meta }) => truncated(meta.tableName));
    });
  }

  private protectedFiltersOf(info: EntityInfo): FilterDefinition[] {
    const involved = [info, ...info.linkEnds.map(({ target }) => this.catalogue.get(target))];
    return [...new Set(involved.flatMap(({ filters }) => [...filters]))].filter((filter) => filter.protected);
  }
}

/** PostgreSQL cuts a long name short, so two spellings can be one table. */
function truncated(name: string): string {
  return name.length * 3 <= MAX_NAME_BYTES
    ? name
    : Buffer.from(name)
        .subarray(0, MAX_NAME_BYTES)
        .toString()
        .replace(/\ufffd$/, '');
}
