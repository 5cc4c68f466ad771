import { QueryBuilder as OrmBuilder, QueryFlag, QueryType, Utils } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import type { Builder, Entity, Native, Sql } from '../internals.js';
import { entryOfTable, parseTableName, schemaAround } from '../model/table-names.js';
import type { Operation } from '../operation.js';
import { BuilderWrite, type Sender } from './builder-write.js';
import { type Outcome, Session } from './session.js';
import { runRules, type WriteRule } from './write.js';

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
  engine: Engine,
  operation: Operation,
  builder: Builder,
  native: Native,
  sender: Sender,
): { write: BuilderWrite; rules: WriteRule[] } | undefined {
  const { meta, rawTableName } = builder.mainAlias;
  const table = rawTableName ? parseTableName(rawTableName) : undefined;
  const entry = table ? entryOfTable(engine, table) : engine.catalogue.find(meta);
  const isSubquery = builder.type === QueryType.SELECT;
  const watching = entry && !isSubquery ? engine.rulesFor(entry, builder.type === QueryType.TRUNCATE) : [];
  if (!entry || watching.length === 0) {
    return undefined;
  }
  const session = new Session(engine, operation, {
    ctx: builder.context,
    schema: schemaAround(builder, entry, table),
    loggerContext: builder.loggerContext,
  });
  const write = new BuilderWrite(entry, session, builder, native, sender);
  return { write, rules: watching.filter((rule) => rule.concerns(write)) };
}

/** The statement that `executeWrite` is compiling, having found that no rule concerns it. */
let cleared: Native | undefined;

/** Rules run when a builder is executed, so its SQL is refused wherever else it turns up, as in a CTE. */
export function refuseOutsideExecute(engine: Engine, builder: Builder, native: Native): void {
  const { compile } = native as { compile: (this: Native) => Sql };
  native.compile = function (this: Native): Sql {
    const { sql, params } = compile.call(this);
    // A BuilderWrite compiles a copy.
    const operation =
      this === native &&
      this !== cleared &&
      (engine.operations.current() ?? engine.begin(undefined, undefined));
    const planned =
      operation && plan(engine, operation, builder, native, () => Promise.reject(new Error(sql)));
    if (!planned || planned.rules.length === 0) {
      return { sql, params };
    }
    const site = { entity: planned.write.entry.id, alias: '', root: true, refused: true };
    return { sql: `${sql} and ${engine.placeholders.write(site)}`, params };
  };
}

/** Executes a write builder under the rules that concern it. */
export async function executeWrite(
  engine: Engine,
  operation: Operation,
  builder: Builder,
  [method = 'run', options]: unknown[],
): Promise<unknown> {
  const sender: Sender = (statement, session) => {
    const carrier = builder.clone(true);
    Object.assign(carrier.state, { type: builder.type, cache: false });
    Object.assign(carrier, {
      toQuery: () => statement,
      context: session.ctx,
      loggerContext: builder.loggerContext,
    });
    return executeUnguarded.call(carrier, 'run', false) as Promise<Outcome>;
  };
  // A global result cache would answer a repeated write, and not send it.
  builder.state.cache = false;
  const native = builder.getNativeQuery();
  const planned = plan(engine, operation, builder, native, sender);
  const result = planned?.rules.length
    ? shape(engine, builder, await runRules(planned.rules, planned.write), method, options)
    : await executeAsItIs(builder, native, method, options);
  const { type, mainAlias, state } = builder;
  if (type === QueryType.UPDATE || state.onConflict) {
    const merged = state.onConflict?.flatMap(({ merge }) =>
      Array.isArray(merge) ? [] : Object.keys(merge ?? {}),
    );
    const columns = merged?.flatMap((name) => mainAlias.meta.properties[name]?.fieldNames ?? name) ?? [];
    engine.noteWrite(mainAlias.meta, [
      ...Object.keys(Utils.asArray(state.data as Entity)[0] ?? {}),
      ...columns,
    ]);
  }
  if (type !== QueryType.UPDATE) {
    engine.noteWrite(mainAlias.meta);
  }
  return result;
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
function shape(
  engine: Engine,
  builder: Builder,
  outcome: Outcome,
  method: unknown,
  options: unknown,
): unknown {
  if (method === 'run') {
    return outcome;
  }
  const mapped =
    typeof options === 'boolean' ? options : (options as { mapResults?: boolean })?.mapResults !== false;
  const rows = (outcome.rows ?? []).map((row) =>
    mapped ? engine.orm.driver.mapResult<Entity>(row, builder.mainAlias.meta) : row,
  );
  return method === 'get' ? (rows[0] ?? (mapped ? null : undefined)) : rows;
}
