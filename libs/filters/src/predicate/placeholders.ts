import { randomBytes } from 'node:crypto';
import type { EntityInfo } from '../model/entity-info.js';
import { Overrides } from '../scope/overrides.js';
import { cached } from '../support/cached.js';
import { decodeOverrides, encodeOverrides } from './portable-overrides.js';

/** One place where a filtered table appears in a statement. */
export interface Site {
  /** The entity's id in the catalogue. */
  readonly entity: number;
  readonly alias: string;
  /** The table is the query's own, where filters with `onRelations: false` hold too. */
  readonly root: boolean;
  readonly schema?: string;
  /** The statement updates or deletes this table's rows. */
  readonly written?: boolean;
  /** The subquery of a `$some` or the like reads its owner's row again here. */
  readonly repeated?: boolean;
  /** The switches of the relation that leads here, encoded. */
  readonly relation?: string;
  /** For a pivot table: the end of the links' owner, which only protected filters may hide. */
  readonly ownersEnd?: number;
  /** For a pivot table: which of its link ends must lead to a visible row. */
  readonly ends?: readonly number[];
  /** The names of the CTEs that hide tables at this place. */
  readonly ctes?: readonly string[];
  /** The table is read only to decide on another row, and under the protected filters alone. */
  readonly protectedOnly?: boolean;
  /** It needs no condition here. The placeholder only tells the last check that a hook has seen the table. */
  readonly seen?: boolean;
  /** The same, for the table of an insert or a truncate. */
  readonly target?: boolean;
  /** Filling it in throws: it follows a write that only its own builder may send, under the write rules. */
  readonly refused?: boolean;
}

const SITES_PER_ENTITY = 16;

/**
 * A builder does not put a filter's condition into its SQL, but a placeholder that is filled in when the
 * statement is sent. So SQL that MikroORM compiles early or keeps (subqueries, unions, CTEs) holds no scope.
 * PostgreSQL rejects an unfilled placeholder as an unknown column, and users' text cannot guess its prefix.
 */
export class Placeholders {
  readonly prefix = `global_filters_${randomBytes(12).toString('hex')}_`;
  private readonly pattern = new RegExp(`( where | and )?${this.prefix}([0-9a-f_]+)`, 'g');

  // Statements repeat, so their few sites are encoded and decoded once.
  private readonly writtenByEntity: { site: Site; placeholder: string }[][] = [];
  private readonly read = new Map<string, { site: Site; overrides: Overrides }>();

  write(site: Site): string {
    if (
      site.ends ||
      site.ctes ||
      site.refused ||
      site.protectedOnly ||
      site.relation ||
      site.repeated ||
      site.seen
    ) {
      return this.prefix + encodeSite(site);
    }
    const written = (this.writtenByEntity[site.entity] ??= []);
    for (const { site: known, placeholder } of written) {
      if (
        known.alias === site.alias &&
        known.root === site.root &&
        known.schema === site.schema &&
        known.written === site.written
      ) {
        return placeholder;
      }
    }
    const placeholder = this.prefix + encodeSite(site);
    written.unshift({ site, placeholder });
    written.splice(SITES_PER_ENTITY);
    return placeholder;
  }

  /** A placeholder that throws when it is filled in. */
  refusal({ id }: EntityInfo): string {
    return this.write({ entity: id, alias: '', root: true, refused: true });
  }

  /** To go at the end of an insert or truncate that the write rules have seen. It is filled in with nothing. */
  forTarget({ id, meta }: EntityInfo): string {
    return ` and ${this.write({ entity: id, alias: meta.tableName, root: true, seen: true, target: true })}`;
  }

  /** Makes a builder's own `applyFilters` travel with its SQL into other statements. */
  addOverrides(sql: string, overrides: Overrides): string {
    return sql.replaceAll(this.prefix, `${this.prefix}${toHex(encodeOverrides(overrides))}_`);
  }

  sitesIn(sql: string): Site[] {
    return [...sql.matchAll(this.pattern)].map(([, , payload]) => cached(this.read, payload, parse).site);
  }

  hasOverrides(sql: string): boolean {
    return [...sql.matchAll(this.pattern)].some(([, , payload]) => payload.includes('_'));
  }

  /** For `getQuery` and `getFormattedQuery`, which show SQL and send none. */
  withoutRefusal(sql: string): string {
    return sql.replace(this.pattern, (placeholder, _: unknown, payload: string) =>
      parse(payload).site.refused ? '' : placeholder,
    );
  }

  /** An empty condition takes its `where` or `and` with it. */
  fill(sql: string, predicate: (site: Site, overrides: Overrides) => string): string {
    const { prefix } = this;
    let filled = '';
    let end = 0;
    for (let start = sql.indexOf(prefix); start >= 0; start = sql.indexOf(prefix, end)) {
      const before = sql.slice(end, start);
      end = endOfPayload(sql, start + prefix.length);
      const { site, overrides } = cached(this.read, sql.slice(start + prefix.length, end), parse);
      const condition = site.seen ? '' : predicate(site, overrides);
      filled += condition ? before + condition : withoutCondition(before);
    }
    return filled + sql.slice(end);
  }
}

const PAYLOAD = /[0-9a-f_]*/y;

function endOfPayload(sql: string, start: number): number {
  PAYLOAD.lastIndex = start;
  PAYLOAD.test(sql);
  return PAYLOAD.lastIndex;
}

function withoutCondition(before: string): string {
  const keyword = [' where ', ' and '].find((word) => before.endsWith(word));
  return keyword ? before.slice(0, -keyword.length) : `${before}true`;
}

type EncodedSite = [entity: number, alias: string, root: number, schema: string | null, rare: object];

function encodeSite({ entity, alias, root, schema, ...rare }: Site): string {
  return toHex(JSON.stringify([entity, alias, Number(root), schema, rare]));
}

function parse(payload: string): { site: Site; overrides: Overrides } {
  const parts = payload.split('_').map(fromHex);
  const [entity, alias, root, schema, rare] = JSON.parse(parts.pop() ?? '') as EncodedSite;
  const site = { entity, alias, root: root === 1, schema: schema ?? undefined, ...rare };
  return {
    site,
    overrides: parts.map(decodeOverrides).reduce((wider, narrower) => wider.merge(narrower), Overrides.none),
  };
}

const toHex = (text: string): string => Buffer.from(text).toString('hex');
const fromHex = (hex: string): string => Buffer.from(hex, 'hex').toString();

/** Keeps a value's question marks from being taken for parameters. */
export function escapeQuestionMarks(sql: string): string {
  return sql.includes('?') ? sql.replaceAll('?', '\\?') : sql;
}
