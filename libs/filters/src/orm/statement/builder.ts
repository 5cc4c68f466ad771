import { JoinType, Utils } from '@mikro-orm/postgresql';
import { Overrides } from '../../scope/overrides.js';
import type { Engine } from '../engine.js';
import { showKeys } from '../identity/hidden-relations.js';
import { settle } from '../identity/sweep.js';
import { type Builder, countAliasesOn, type Entity, type Native } from '../internals.js';
import { newOperation, type Operation, type Reading, startReading } from '../operation.js';
import { isWritingSchema } from '../schema-sql.js';
import { executeWrite, isWrite, refuseOutsideExecute } from '../write/builder-writes.js';
import { keepLockedJoinsInner, leadsToFilteredRow } from './required-joins.js';
import { carryOverrides, markJoins, markMainTable } from './marking.js';
import { checkPortable, escapeQuestionMarks } from './placeholder.js';
import { scopedStream } from './scoped-stream.js';

export interface GuardedBuilder extends Builder {
  /** What `applyFilters` set. */
  _overrides?: Overrides;
  /** The compiled query that has its placeholders already. */
  _marked?: Native;
  /** It is the subquery of a `$some`, `$none`, `$every` or `$size`. */
  _isRelation?: boolean;
  /** The `alias.relation` paths for which a populate hint names the join type. */
  _explicitJoins?: Set<string>;
  /** The aliases of inner joins that were made left joins. */
  _loosenedJoins?: readonly string[];
}

let embedding = 0;

/** While this runs, `getFormattedQuery` keeps its placeholders, since its text becomes part of a statement. */
export function whileEmbedding<Result>(build: () => Result): Result {
  embedding++;
  try {
    return build();
  } finally {
    embedding--;
  }
}

export type BuilderGuard = (builder: Builder) => Builder;

/** Gives the function that makes a builder put a placeholder wherever a filtered table appears. */
export function builderGuard(engine: Engine): BuilderGuard {
  // An application's own class of builder keeps its methods.
  const guardedPrototypes = new Map<object, object>();

  return function guard(builder): Builder {
    if (isWritingSchema()) {
      return builder;
    }
    const prototype = Object.getPrototypeOf(builder) as object;
    let guarded = guardedPrototypes.get(prototype);
    if (!guarded) {
      guarded = guardedSubclass(engine, prototype.constructor as new () => GuardedBuilder, guard);
      guardedPrototypes.set(prototype, guarded).set(guarded, guarded);
    }
    return guarded === prototype ? builder : (Object.setPrototypeOf(builder, guarded) as Builder);
  };
}

/** Gives the subclass's prototype. */
function guardedSubclass(engine: Engine, Base: new () => GuardedBuilder, guard: BuilderGuard): object {
  const { placeholders, operations } = engine;
  const base = Base.prototype as QueryBuilder;

  class QueryBuilder extends Base {
    override getNativeQuery(processVirtualEntity?: boolean): Native {
      keepLockedJoinsInner(this);
      const native = whileEmbedding(() => super.getNativeQuery(processVirtualEntity));
      if (this._marked !== native && !this.state.unionQuery) {
        this._marked = native;
        // A limit per parent wraps the query in another, so its placeholder goes in before that.
        if (!this.state.partitionLimit) {
          markMainTable(engine, this, native);
        }
        carryOverrides(engine, this, native);
        if (isWrite(this)) {
          refuseOutsideExecute(engine, this, native);
        }
      }
      return native;
    }

    getQueryBase(processVirtualEntity?: boolean): Native {
      if (Utils.hasObjectKeys(this.state.joins)) {
        markJoins(engine, this);
      }
      return base.getQueryBase.call(this, processVirtualEntity);
    }

    wrapPartitionLimitSubQuery(inner: Native): Native {
      markMainTable(engine, this, inner);
      return base.wrapPartitionLimitSubQuery.call(this, inner);
    }

    /** MikroORM joins a required to-one with an inner join, which would hide the owner of a hidden row. */
    override joinReference(
      field: unknown,
      alias: string,
      condition: unknown,
      type: JoinType,
      path?: string,
      ...rest: unknown[]
    ): unknown {
      const chosenByOrm = type === JoinType.innerJoin && path !== undefined && typeof field === 'string';
      const outer =
        chosenByOrm && !this._explicitJoins?.has(field) && leadsToFilteredRow(engine, this, field);
      if (outer) {
        this._loosenedJoins = [...(this._loosenedJoins ?? []), alias];
      }
      return super.joinReference(field, alias, condition, outer ? JoinType.leftJoin : type, path, ...rest);
    }

    override init(type: unknown, data?: unknown, condition?: unknown): Builder {
      if (this.em && Utils.isEntity<Entity>(data)) {
        showKeys(this.em, data);
      }
      return super.init(type, data, condition);
    }

    override clone(...args: unknown[]): Builder {
      const copy: GuardedBuilder = guard(super.clone(...args));
      countAliasesOn(copy);
      // Only collection operators pass the second argument.
      copy._isRelation = args.length > 1 || this._isRelation;
      copy._loosenedJoins = args[0] === true ? undefined : this._loosenedJoins;
      copy._overrides = args[0] === true ? undefined : this._overrides;
      return copy;
    }

    override async applyFilters(option?: unknown): Promise<void> {
      const overrides = (this._overrides ?? Overrides.none).merge(engine.readOption(option));
      checkPortable(overrides);
      this._overrides = overrides === Overrides.none ? undefined : overrides;
      await super.applyFilters(option);
    }

    override getQuery(): string {
      const { sql, params } = this.toQuery();
      return viewOf(this).bind(
        placeholders.withoutRefusal(sql),
        params.length > 0 ? escapeQuestionMarks : undefined,
      );
    }

    override getFormattedQuery(): string {
      const sql = super.getFormattedQuery();
      return embedding > 0 ? sql : viewOf(this).bind(placeholders.withoutRefusal(sql));
    }

    override execute(...args: unknown[]): Promise<unknown> {
      const outer = operations.current();
      return outer && !this._overrides ? this.executeIn(outer, args) : this.executeAlone(outer, args);
    }

    private async executeAlone(outer: Operation | undefined, args: unknown[]): Promise<unknown> {
      const operation = begin(this, outer?.reading);
      return await engine.start(operation, () => this.executeIn(operation, args));
    }

    private executeIn(operation: Operation, args: unknown[]): Promise<unknown> {
      return isWrite(this) ? executeWrite(engine, operation, this, args) : super.execute(...args);
    }

    override async getResultList(limit?: number): Promise<Entity[]> {
      const operation = begin(this, startReading(readsOnlyTables(this)));
      return engine.start(operation, async () => {
        const entities = await super.getResultList(limit);
        // A subquery with settings of its own has let rows in that this view would cut off.
        if (operation.reading?.trusted || !placeholders.hasOverrides(this.toQuery().sql)) {
          await settle(engine, operation);
        }
        return entities;
      });
    }

    override stream(options?: {
      mapResults?: boolean;
      rawResults?: boolean;
    }): AsyncIterableIterator<unknown> {
      if (operations.current()) {
        return super.stream(options);
      }
      const hydrates = !options?.rawResults && options?.mapResults !== false;
      const start = (): Operation => begin(this, hydrates ? startReading(readsOnlyTables(this)) : undefined);
      return scopedStream(engine, start, super.stream(options));
    }
  }

  function viewOf(builder: GuardedBuilder): Operation['view'] {
    return engine.view().forQuery(builder._overrides ?? Overrides.none);
  }

  function begin(builder: GuardedBuilder, reading: Reading | undefined): Operation {
    const outer = operations.current();
    return newOperation(
      viewOf(builder),
      builder.em?.getContext(false) ?? outer?.em,
      reading,
      outer,
      builder.context,
    );
  }

  return QueryBuilder.prototype;
}

/** Rows from a subquery, union or CTE may have been read under other settings than the builder's. */
function readsOnlyTables({ mainAlias, state }: Builder): boolean {
  const derived = mainAlias.subQuery ?? mainAlias.rawTableName ?? state.unionQuery;
  return !derived && !Object.values(state.joins).some((join) => join.subquery);
}
