import { QueryBuilder as OrmBuilder, QueryFlag, QueryType, Utils } from '@mikro-orm/postgresql';
import { parseTableName } from '../../model/table-names.js';
import type { Entity } from '../../model/types.js';
import type { Operation } from '../../predicate/operation.js';
import { whenKnown } from '../../scope/awaited.js';
import { type Outcome, WriteContext } from '../../writes/write-context.js';
import { runRules, type WriteRule } from '../../writes/write-rules.js';
import type { Builder, Native } from '../internal-types.js';
import type { Parts } from '../parts.js';
import { BuilderWrite, type Sender } from './builder-write.js';
import { schemaAround } from './sites.js';

const { execute: executeUnguarded } = OrmBuilder.prototype as unknown as {
  execute: (this: Builder, ...args: unknown[]) => Promise<unknown>;
};

/** A write whose `where` needs a join calls itself a select until it is compiled. */
export function isWrite({ type, state: { flags } }: Builder): boolean {
  return (
    (type !== QueryType.SELECT && type !== QueryType.COUNT) ||
    flags.has(QueryFlag.UPDATE_SUB_QUERY) ||
    flags.has(QueryFlag.DELETE_SUB_QUERY)
  );
}

function plan(
  parts: Parts,
  operation: Operation,
  builder: Builder,
  native: Native,
  sender: Sender,
): { write: BuilderWrite; rules: WriteRule[] } | undefined {
  const { meta, rawTableName } = builder.mainAlias;
  const table = rawTableName ? parseTableName(rawTableName) : undefined;
  const info = table ? parts.tables.infoOf(table) : parts.catalogue.find(meta);
  const isSubquery = builder.type === QueryType.SELECT;
  if (!info || isSubquery || !(builder.type === QueryType.TRUNCATE || parts.rules.watch(info))) {
    return undefined;
  }
  const context = new WriteContext(parts, operation, {
    ctx: builder.context,
    schema: schemaAround(builder, info, table),
    loggerContext: builder.loggerContext,
    ...builder._abort,
  });
  const write = new BuilderWrite(info, context, builder, native, sender);
  return { write, rules: parts.rules.concerning(write) };
}

/** The statement that `executeWrite` is compiling, having found that no rule concerns it. */
let cleared: Native | undefined;

/**
 * Rules run when a builder is executed, and would be skipped if its SQL ran elsewhere, as in a CTE. For a write that
 * a rule concerns, this gives a last condition whose placeholder throws when it is filled in.
 */
export function refusalOutsideExecute(parts: Parts, builder: Builder, native: Native): string {
  if (native === cleared) {
    return '';
  }
  const operation = parts.operations.current() ?? parts.operations.begin();
  const planned = plan(parts, operation, builder, native, () =>
    Promise.reject(new Error('A plan sends nothing.')),
  );
  return planned?.rules.length ? ` and ${parts.placeholders.refusal(planned.write.info)}` : '';
}

/** Executes a write builder under the rules that concern it. */
export async function executeWrite(
  parts: Parts,
  operation: Operation,
  builder: Builder,
  [method = 'run', options]: unknown[],
): Promise<unknown> {
  // An empty clone sends the rules' statement, so that MikroORM logs it and picks its connection as for the original.
  const sender: Sender = (statement, context) => {
    const carrier = builder.clone(true);
    Object.assign(carrier.state, { type: builder.type, cache: false });
    Object.assign(carrier, {
      toQuery: () => statement,
      context: context.transaction,
      loggerContext: builder.loggerContext,
    });
    return executeUnguarded.call(carrier, 'run', false) as Promise<Outcome>;
  };
  // A global result cache would answer a repeated write, and not send it.
  builder.state.cache = false;
  const native = builder.getNativeQuery();
  const planned = plan(parts, operation, builder, native, sender);
  const condition = native.options.where?.sql;
  if (planned?.rules.length && condition && !builder.context) {
    // A rule may open a transaction, beside which a lookup would need a second connection. Errors show later.
    await whenKnown(() => operation.visibility.fill(condition)).catch(() => undefined);
  }
  const result = planned?.rules.length
    ? shape(parts, builder, await runRules(planned.rules, planned.write), method, options)
    : await executeAsItIs(builder, native, method, options);
  noteWrite(parts, builder);
  return result;
}

function noteWrite({ memory }: Parts, { type, mainAlias: { meta }, state }: Builder): void {
  if (type === QueryType.INSERT && !state.onConflict) {
    return memory.noteInsert(meta);
  }
  if (type === QueryType.UPDATE || state.onConflict) {
    const columns = Object.keys(Utils.asArray(state.data as Entity)[0] ?? {});
    for (const { merge } of state.onConflict ?? []) {
      const merged = Array.isArray(merge) ? [] : Object.keys(merge ?? {});
      columns.push(...merged.flatMap((name) => meta.properties[name]?.fieldNames ?? name));
    }
    memory.noteWrite(meta, columns);
  }
  if (type !== QueryType.UPDATE) {
    memory.noteWrite(meta);
  }
}

function executeAsItIs(
  builder: Builder,
  native: Native,
  method: unknown,
  options: unknown,
): Promise<unknown> {
  cleared = native;
  try {
    return executeUnguarded.call(builder, method, options);
  } finally {
    cleared = undefined;
  }
}

/** What `execute` gives for each of its methods. */
function shape(parts: Parts, builder: Builder, outcome: Outcome, method: unknown, options: unknown): unknown {
  if (method === 'run') {
    return outcome;
  }
  const mapped =
    typeof options === 'boolean' ? options : (options as { mapResults?: boolean })?.mapResults !== false;
  const rows = (outcome.rows ?? []).map((row) =>
    mapped ? parts.orm.driver.mapResult<Entity>(row, builder.mainAlias.meta) : row,
  );
  return method === 'get' ? (rows[0] ?? (mapped ? null : undefined)) : rows;
}
