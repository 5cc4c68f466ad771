// The hooks under which a builder writes its SQL, with a placeholder wherever a filtered table appears.
import { Utils } from '@mikro-orm/core';
import type { Entity } from '../../model/types.js';
import type { Operations } from '../../predicate/operations.js';
import { escapeQuestionMarks } from '../../predicate/placeholders.js';
import { checkPortable } from '../../predicate/portable-overrides.js';
import type { Visibility } from '../../predicate/visibility.js';
import { Overrides } from '../../scope/overrides.js';
import { showKeys } from '../entities/hidden-relations.js';
import type { Builder, Native } from '../internal-types.js';
import type { Hook, Parts } from '../parts.js';
import { isEmbedding, whileEmbedding } from './embedding.js';
import { andPlaceholder } from './joins.js';
import { keepLockedJoinsInner } from './required-joins.js';
import { isWrite, refusalOutsideExecute } from './run-under-rules.js';
import { mainSite, targetPlaceholder } from './sites.js';

/** Builders that compile a filter's own condition, and so must not filter their own table. */
export const conditionBuilders = new WeakSet<Builder>();

export const filterOwnTable: Hook<Builder, 'getNativeQuery'> = (parts, getNativeQuery) =>
  function (processVirtualEntity) {
    keepLockedJoinsInner(this);
    const native = whileEmbedding(() => getNativeQuery.call(this, processVirtualEntity));
    if (this._withPlaceholders !== native && !this.state.unionQuery) {
      this._withPlaceholders = native;
      if (!this.state.partitionLimit) {
        filterMainTable(parts, this, native);
      }
      if (this._overrides || isWrite(this)) {
        parts.guards.statementOf(this, native);
      }
    }
    return native;
  };

/** A limit per parent wraps the query in another, and the placeholder belongs in the inner one. */
export const filterInnerQuery: Hook<Builder, 'wrapPartitionLimitSubQuery'> = (parts, wrap) =>
  function (inner) {
    filterMainTable(parts, this, inner);
    return wrap.call(this, inner);
  };

export const guardJoins: Hook<Builder, 'getQueryBase'> = ({ guards }, getQueryBase) =>
  function (processVirtualEntity) {
    if (Utils.hasObjectKeys(this.state.joins)) {
      guards.joinsOf(this);
    }
    return getQueryBase.call(this, processVirtualEntity);
  };

export const showKeysOfData: Hook<Builder, 'init'> = (_, init) =>
  function (type, data, condition) {
    if (this.em && Utils.isEntity<Entity>(data)) {
      showKeys(this.em, data);
    }
    return init.call(this, type, data, condition);
  };

export const guardClone: Hook<Builder, 'clone'> = ({ guards }, clone) =>
  function (...args) {
    const copy = guards.builder(clone.apply(this, args));
    countAliasesOn(copy);
    copy._abort = this._abort;
    copy._isRelation = args.length > 1 || this._isRelation;
    copy._loosenedJoins = args[0] === true ? undefined : this._loosenedJoins;
    copy._overrides = args[0] === true ? undefined : this._overrides;
    return copy;
  };

/** The statements that rules add to a write obey its signal too. */
export const keepAbortOptions: Hook<Builder, 'setAbortOptions'> = (_, setAbortOptions) =>
  function (options) {
    this._abort = options;
    return setAbortOptions.call(this, options);
  };

export const keepOverrides: Hook<Builder, 'applyFilters'> = ({ operations }, applyFilters) =>
  async function (option) {
    const overrides = (this._overrides ?? Overrides.none).merge(operations.readOption(option));
    checkPortable(overrides);
    this._overrides = overrides === Overrides.none ? undefined : overrides;
    await applyFilters.call(this, option);
  };

export const showFilledQuery: Hook<Builder, 'getQuery'> = ({ operations, placeholders }) =>
  function () {
    const { sql, params } = this.toQuery();
    return visibilityOf(operations, this).fill(
      placeholders.withoutRefusal(sql),
      params.length > 0 ? escapeQuestionMarks : undefined,
    );
  };

export const showFilledUnlessEmbedded: Hook<Builder, 'getFormattedQuery'> = (
  { operations, placeholders },
  format,
) =>
  function () {
    const sql = format.call(this);
    return isEmbedding() ? sql : visibilityOf(operations, this).fill(placeholders.withoutRefusal(sql));
  };

export interface Statement {
  readonly parts: Parts;
  readonly builder: Builder;
  readonly native: Native;
}

/** Adds what has to travel with a builder's SQL into another statement: its `applyFilters`, and a write's refusal. */
export const finishSql: Hook<Native, 'compile', Statement> = ({ parts, builder, native }, compile) => {
  const [overrides, writes] = [builder._overrides, isWrite(builder)];
  const target = targetPlaceholder(parts, builder);
  return function () {
    const { sql, params } = compile.call(this);
    const own = (overrides ? parts.placeholders.addOverrides(sql, overrides) : sql) + target;
    // The rules send a copy of `native`, which is not refused.
    return {
      sql: writes && this === native ? own + refusalOutsideExecute(parts, builder, native) : own,
      params,
    };
  };
};

export const embedAsRelation: Hook<{ build(...args: unknown[]): string }, 'build'> = (
  { operations },
  build,
) =>
  function (...args) {
    return operations.run({ ...operations.begin(), relations: true }, () =>
      whileEmbedding(() => build.apply(this, args)),
    );
  };

export function visibilityOf(operations: Operations, builder: Builder): Visibility {
  return operations.visibility().forQuery(builder._overrides ?? Overrides.none);
}

/** A builder that is given the alias `p1` would go on to name its first join `p1` too. */
export function countAliasesOn({ state, alias }: Builder): void {
  state.aliasCounter = Math.max(state.aliasCounter, Number(/\d+$/.exec(alias)?.[0] ?? 0) + 1);
}

function filterMainTable(parts: Parts, builder: Builder, native: Native): void {
  const root = !builder._isRelation && !parts.operations.current()?.relations;
  const site = conditionBuilders.has(builder) ? undefined : mainSite(parts, builder, root);
  if (site) {
    const { sql, params } = andPlaceholder(
      native.options.where ?? { sql: '', params: [] },
      parts.placeholders.write(site),
    );
    native.where(sql, params as unknown[]);
  }
}
