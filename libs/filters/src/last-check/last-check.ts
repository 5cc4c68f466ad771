import { AsyncLocalStorage } from 'node:async_hooks';
import { isRaw, raw, Utils } from '@mikro-orm/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Operations } from '../predicate/operations.js';
import type { PredicateTools } from '../predicate/visibility.js';
import { callerPlace } from '../scope/caller-place.js';
import type { FilterStates } from '../scope/filter-states.js';
import { LAST_CHECK } from '../scope/bypass.js';
import { cached } from '../support/cached.js';
import { type Gap, type Reading, UnfilteredTables } from './unfiltered-tables.js';

const MAX_CACHED_LENGTH = 20_000;

/** A row of parameters that follows another. It names no table, and a bulk insert has thousands. */
const FURTHER_ROW = /, \((?<=\?(?:, default)*\), \()(?:\?|default)(?:, (?:\?|default))*\)/g;

export type Tool = 'migration' | 'seeder' | 'schema';

const own = new WeakSet<object>();

/** Marks a fragment, or a statement by its array of parameters, as written by this library and filtered already. */
export function vouchFor<Part extends object>(part: Part): Part {
  own.add(part);
  return part;
}

/**
 * Looks at each statement before its placeholders are filled in. A protected filter's table without one was
 * written by hand, or by a path in MikroORM that no hook knows.
 */
export class LastCheck {
  readonly tool = new AsyncLocalStorage<Tool>();
  /** Whether row-level security closes the gap. It may throw. */
  isCovered: (gap: Gap, states: FilterStates) => boolean = () => false;
  /** Who has sent the statement. By the time of the check, the stack no longer says. */
  readonly sender = new AsyncLocalStorage<() => string>();
  private readonly tables: UnfilteredTables;
  private readonly readings = new WeakMap<object, Map<string, Reading>>();

  constructor(
    private readonly tools: PredicateTools,
    private readonly operations: Operations,
  ) {
    this.tables = new UnfilteredTables(tools.catalogue, tools.placeholders);
  }

  /** `params` are MikroORM's, which it writes into the text. */
  check(sql: string, params: readonly unknown[] = []): void {
    if (own.has(params)) {
      return;
    }
    let reading = params.some(mayHoldSql) ? undefined : this.read(sql);
    if (!reading || (reading.needsParameters && params.length > 0)) {
      reading = this.tables.in(this.tools.text.platform.formatQuery(sql, params.map(withoutOwn)));
    }
    if (reading.gaps.length > 0) {
      this.judge(reading.gaps);
    }
  }

  /** Statements repeat, with other parameters. */
  private read(whole: string): Reading {
    const sql = whole.startsWith('insert ') ? whole.replace(FURTHER_ROW, '') : whole;
    const readings = cached(this.readings, this.tools.catalogue.entities, () => new Map<string, Reading>());
    return sql.length > MAX_CACHED_LENGTH
      ? this.tables.in(sql)
      : cached(readings, sql, () => this.tables.in(sql));
  }

  private judge(gaps: readonly Gap[]): void {
    const tool = this.tool.getStore();
    if (tool === 'migration' || tool === 'schema' || this.operations.current()?.probing) {
      return;
    }
    const visibility = this.operations.visibility();
    const open = gaps.filter((gap) => {
      const { info, filter } = gap;
      const { states } = visibility.on(info);
      // A seeder works for all tenants until it names one.
      const isForAll =
        tool === 'seeder' && states.tenantIfAny(filter) === undefined && !states.listedTenants(filter);
      const holds = states.decide(filter).enabled ? !isForAll : states.isOnForQuery(filter);
      return holds && !this.isCovered(gap, states);
    });
    if (open.length > 0 && visibility.states.isOnForQuery(LAST_CHECK)) {
      this.tools.hazards.report(unfiltered(open[0]), (this.sender.getStore() ?? callerPlace)());
    }
  }
}

function mayHoldSql(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || value instanceof Date || own.has(value)) {
    return false;
  }
  return Array.isArray(value)
    ? value.some(mayHoldSql)
    : !Utils.isPlainObject(value) && !ArrayBuffer.isView(value);
}

function withoutOwn(value: unknown): unknown {
  if (!isRaw(value)) {
    return value;
  }
  return own.has(value) ? raw('true') : raw(value.sql, value.params.map(withoutOwn));
}

function unfiltered({ info: { meta }, filter }: Gap): GlobalFilterError {
  const { className, tableName } = meta;
  return new GlobalFilterError(
    'UNSAFE_QUERY',
    `A statement names the table ${JSON.stringify(tableName)} where the filter '${filter.name}' cannot hold, as in ` +
      'hand-written SQL. Put a builder in its place, which brings all filters along: ' +
      `em.execute('select ... from (?) as t', [em.qb(${className}).toRaw()]). ` +
      'Or use row-level security, or wrap a statement that has its own condition in filters.runUnchecked(reason, ...).',
    { entity: className, filter: filter.name },
  );
}
