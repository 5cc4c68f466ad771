import { scopedStream } from '../identity/scoped-stream.js';
import type { Em } from '../model/types.js';
import type { Operation } from '../predicate/operation.js';
import { whenKnown } from '../scope/awaited.js';
import { noteWriteIn } from '../writes/savepoint.js';
import { WriteContext } from '../writes/write-context.js';
import { runRules } from '../writes/write-rules.js';
import { KyselyWrite } from './kysely-write.js';
import {
  type Client,
  type Compiled,
  descendants,
  type Executor,
  is,
  type Result,
  type SendOptions,
} from './nodes.js';
import { clientOf, PinnedContext } from './pinned-context.js';
import type { TableWrite } from './placeholder-writer.js';
import type { KyselyParts, Plan } from './plan.js';
import { columnNameOf } from './written-values.js';

/** Where a Kysely instance sends its statements: to the pool, unless one of the last two is set. */
export interface Route {
  readonly em: Em;
  readonly executor: Executor;
  /** MikroORM's transaction. */
  readonly transaction?: Client;
  /** Kysely holds one connection. */
  readonly pinned?: boolean;
}

export async function send(plan: Plan, route: Route, options?: SendOptions): Promise<Result> {
  const { parts, compiled, ruled, writes } = plan;
  const operation = begin(parts, route);
  const work = async (): Promise<Result> => {
    check(plan);
    // Also for a write that rules will change, so that one without a tenant sends nothing.
    const statement = await whenKnown(() => bound(parts, compiled));
    if (route.transaction && writes.length > 0 && !ruled) {
      noteWriteIn(route.transaction);
    }
    const result = await (ruled
      ? sendRuled(plan, ruled, route, operation, options)
      : route.executor.executeQuery(statement, options));
    writes.forEach((write) => noteWrite(parts, write));
    return result;
  };
  // Looking a tenant up may itself take a query, which must not wait for that tenant.
  return await (needsScope(plan)
    ? parts.operations.start(operation, work)
    : parts.operations.run(operation, work));
}

export function stream(
  plan: Plan,
  route: Route,
  chunkSize: number,
  options?: SendOptions,
): AsyncIterableIterator<Result> {
  const { parts, compiled, writes } = plan;
  async function* rows(): AsyncGenerator<Result> {
    check(plan);
    // A write is checked as a whole, before the caller gets any of its rows.
    const chunks =
      writes.length > 0
        ? [await send(plan, route, options)]
        : route.executor.stream(await whenKnown(() => bound(parts, compiled)), chunkSize, options);
    for await (const chunk of chunks) {
      // One at a time, so that a change of scope is noticed before the next row.
      yield* chunk.rows.map((row) => ({ ...chunk, rows: [row] }));
    }
  }
  return scopedStream(parts, () => begin(parts, route), rows());
}

function begin(parts: KyselyParts, { em, executor, pinned, transaction }: Route): Operation {
  return {
    visibility: parts.operations.visibility(),
    em: em.getContext(false),
    transaction: pinned ? clientOf(executor) : transaction,
  };
}

function needsScope({ parts, compiled, ruled }: Plan): boolean {
  return (
    !!ruled ||
    compiled.sql.includes(parts.placeholders.prefix) ||
    // Policies read the tenant for hand-written SQL.
    (parts.hasPolicies && descendants(compiled.query).some((node) => is(node, 'RawNode')))
  );
}

/** Kysely's parameters are bound by the database, so its text is all that there is to check. */
function check({ parts, compiled, writes }: Plan): void {
  const inserts = writes.filter(({ node }) => node.kind === 'InsertQueryNode');
  const targets = inserts.map(({ target }) => parts.placeholders.forTarget(target.info));
  // A line comment at the end must not swallow them.
  parts.lastCheck.check([compiled.sql, ...targets].join('\n'));
}

function bound(parts: KyselyParts, compiled: Compiled): Compiled {
  return { ...compiled, sql: parts.operations.visibility().fill(compiled.sql) };
}

async function sendRuled(
  { parts, compiled: { queryId } }: Plan,
  { write: planned, rules }: NonNullable<Plan['ruled']>,
  { executor, transaction, pinned }: Route,
  operation: Operation,
  options: SendOptions | undefined,
): Promise<Result> {
  const { schema } = planned.target;
  const given = { ...options, schema };
  const context = pinned
    ? new PinnedContext(parts, operation, { ...given, ctx: clientOf(executor) })
    : new WriteContext(parts, operation, { ...given, ctx: transaction });
  // Rules read rows as the database gives them, so plugins see the result only afterwards.
  const write = new KyselyWrite(planned, context, (node) => {
    const client = context.transaction as Client | undefined;
    if (client) {
      noteWriteIn(client);
    }
    return (client?.getExecutor() ?? executor)
      .withoutPlugins()
      .executeQuery(bound(parts, executor.compileQuery(node, queryId)), options);
  });
  const { affectedRows } = await runRules(rules, write);
  let result: Result = { rows: write.returned, numAffectedRows: BigInt(affectedRows) };
  for (const plugin of executor.plugins) {
    result = await plugin.transformResult({ queryId, result, signal: options?.signal });
  }
  return result;
}

function noteWrite(parts: KyselyParts, { node, target }: TableWrite): void {
  const { meta } = target.info;
  const updates = node.updates ?? node.onConflict?.updates;
  if (updates) {
    parts.memory.noteWrite(
      meta,
      updates.flatMap(({ column }) => columnNameOf(column) ?? []),
    );
  }
  if (node.kind === 'InsertQueryNode' && !updates) {
    parts.memory.noteInsert(meta);
  } else if (!node.updates) {
    parts.memory.noteWrite(meta);
  }
}
