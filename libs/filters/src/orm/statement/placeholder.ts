import { randomBytes } from 'node:crypto';
import { QueryHelper, Utils } from '@mikro-orm/core';
import { GlobalFilterError } from '../../definition/global-filter.error.js';
import { Overrides } from '../../scope/overrides.js';
import type { Entity } from '../internals.js';
import { remember } from '../remember.js';

/** One place where a filtered table appears in a statement. */
export interface Site {
  /** The entity's id in the catalogue. */
  readonly entity: number;
  readonly alias: string;
  readonly root: boolean;
  readonly schema?: string;
  /** For a pivot table: which of its link ends must lead to a visible row. */
  readonly ends?: readonly number[];
  /** The names of the CTEs that hide tables at this place. */
  readonly ctes?: readonly string[];
  /** The table is read only to decide on another row, and under the protected filters alone. */
  readonly protectedOnly?: boolean;
  /** Marks a write that may only be sent by its own builder. */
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
    if (site.ends || site.ctes || site.refused || site.protectedOnly) {
      return this.prefix + encodeSite(site);
    }
    const written = (this.writtenByEntity[site.entity] ??= []);
    for (const { site: known, placeholder } of written) {
      if (known.alias === site.alias && known.root === site.root && known.schema === site.schema) {
        return placeholder;
      }
    }
    const placeholder = this.prefix + encodeSite(site);
    written.unshift({ site, placeholder });
    written.splice(SITES_PER_ENTITY);
    return placeholder;
  }

  /** Makes a builder's own `applyFilters` travel with its SQL into other statements. */
  addOverrides(sql: string, overrides: Overrides): string {
    return sql.replaceAll(this.prefix, `${this.prefix}${toHex(encode(overrides))}_`);
  }

  hasOverrides(sql: string): boolean {
    return [...sql.matchAll(this.pattern)].some(([, , payload]) => payload.includes('_'));
  }

  /** For SQL that is only shown. */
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
      const { site, overrides } = remember(this.read, sql.slice(start + prefix.length, end), parse);
      const condition = predicate(site, overrides);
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
    overrides: parts.map(decode).reduce((wider, narrower) => wider.merge(narrower), Overrides.none),
  };
}

const toHex = (text: string): string => Buffer.from(text).toString('hex');
const fromHex = (hex: string): string => Buffer.from(hex, 'hex').toString();

/** Refuses parameters that cannot travel in SQL text. */
export function checkPortable(overrides: Overrides): void {
  encode(overrides);
}

function encode({ toggles, params }: Overrides): string {
  return JSON.stringify([[...toggles], [...params].map(([name, values]) => [name, pack(values, name)])]);
}

function decode(text: string): Overrides {
  const [toggles, params] = JSON.parse(text) as [[string, boolean][], [string, Packed][]];
  const values = params.map(([name, packed]) => [name, unpack(packed) as Record<string, unknown>] as const);
  return new Overrides(new Map(toggles), new Map(values));
}

type Packed = [type: string, value: unknown];

function pack(value: unknown, filter: string): Packed {
  if (Utils.isEntity<Entity>(value, true)) {
    return pack(QueryHelper.processParams(value), filter);
  }
  if (value === null || ['string', 'boolean'].includes(typeof value) || Number.isFinite(value)) {
    return ['json', value];
  }
  if (typeof value === 'bigint' || value instanceof Date) {
    return typeof value === 'bigint' ? ['bigint', String(value)] : ['date', value.getTime()];
  }
  if (Array.isArray(value)) {
    return ['array', value.map((item) => pack(item, filter))];
  }
  if (Utils.isPlainObject(value)) {
    return ['object', Object.entries(value as object).map(([key, item]) => [key, pack(item, filter)])];
  }
  throw new GlobalFilterError(
    'INVALID_PARAMETER',
    `In applyFilters, the parameters of '${filter}' must be scalars, dates, entities, or arrays and objects ` +
      'of those. Pass anything else with filters.run({ params }, ...).',
    { filter },
  );
}

function unpack([type, value]: Packed): unknown {
  switch (type) {
    case 'bigint':
      return BigInt(value as string);
    case 'date':
      return new Date(value as number);
    case 'array':
      return (value as Packed[]).map(unpack);
    case 'object':
      return Object.fromEntries((value as [string, Packed][]).map(([key, item]) => [key, unpack(item)]));
    default:
      return value;
  }
}

/** Keeps a value's question marks from being taken for parameters. */
export function escapeQuestionMarks(sql: string): string {
  return sql.includes('?') ? sql.replaceAll('?', '\\?') : sql;
}
