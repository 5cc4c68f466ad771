// The hooks that make running a builder one operation.
import { scopedStream } from '../../identity/scoped-stream.js';
import { newOperation, type Operation, type Reading, startReading } from '../../predicate/operation.js';
import type { Operations } from '../../predicate/operations.js';
import type { Builder } from '../internal-types.js';
import type { Hook } from '../parts.js';
import { visibilityOf } from './compiling.js';
import { executeWrite, isWrite } from './run-under-rules.js';

export const executeAsOperation: Hook<Builder, 'execute'> = (parts, execute) => {
  const { operations } = parts;
  const executeIn = (builder: Builder, operation: Operation, args: unknown[]): Promise<unknown> =>
    isWrite(builder) ? executeWrite(parts, operation, builder, args) : execute.apply(builder, args);
  const executeAlone = async (
    builder: Builder,
    reading: Reading | undefined,
    args: unknown[],
  ): Promise<unknown> => {
    const operation = operationOf(operations, builder, reading);
    return await operations.start(operation, () => executeIn(builder, operation, args));
  };
  return function (...args) {
    const outer = operations.current();
    return outer && !this._overrides
      ? executeIn(this, outer, args)
      : executeAlone(this, outer?.reading, args);
  };
};

export const readAndSweep: Hook<Builder, 'getResultList'> = (
  { operations, placeholders, sweeper },
  getResultList,
) =>
  async function (limit) {
    const operation = operationOf(operations, this, startReading(readsOnlyTables(this)));
    return operations.start(operation, async () => {
      const entities = await getResultList.call(this, limit);
      // A subquery with its own `applyFilters` may have asked for rows that a sweep would cut off again.
      if (operation.reading?.trusted || !placeholders.hasOverrides(this.toQuery().sql)) {
        await sweeper.sweepResults(operation);
      }
      return entities;
    });
  };

export const streamRowsInScope: Hook<Builder, 'stream'> = (parts, stream) =>
  function (options) {
    if (parts.operations.current()) {
      return stream.call(this, options);
    }
    const hydrates = !options?.rawResults && options?.mapResults !== false;
    const start = (): Operation =>
      operationOf(parts.operations, this, hydrates ? startReading(readsOnlyTables(this)) : undefined);
    return scopedStream(parts, start, stream.call(this, options), { awaitsParameters: true });
  };

function operationOf(operations: Operations, builder: Builder, reading: Reading | undefined): Operation {
  const outer = operations.current();
  const em = builder.em?.getContext(false) ?? outer?.em;
  return newOperation(visibilityOf(operations, builder), em, reading, outer, builder.context);
}

/** Rows from a subquery, union or CTE may have been read under other settings than the builder's. */
function readsOnlyTables({ mainAlias, state }: Builder): boolean {
  const derived = mainAlias.subQuery ?? mainAlias.rawTableName ?? state.unionQuery;
  return !derived && !Object.values(state.joins).some((join) => join.subquery);
}
