import type { Engine } from '../engine.js';
import type { Em } from '../internals.js';
import type { Operation } from '../operation.js';
import { scopedStream } from '../statement/scoped-stream.js';
import { Session } from '../write/session.js';
import { runRules } from '../write/write.js';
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
import { clientOf, PinnedSession } from './pinned-session.js';
import type { Plan } from './plan.js';
import type { MarkedWrite } from './table-marker.js';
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
  const { engine, compiled, ruled, writes } = plan;
  const operation = begin(engine, route);
  const work = async (): Promise<Result> => {
    // Also for a write that rules will change, so that one without a tenant sends nothing.
    const statement = bound(engine, compiled);
    const result = await (ruled
      ? sendRuled(plan, ruled, route, operation, options)
      : route.executor.executeQuery(statement, options));
    writes.forEach((write) => noteWrite(engine, write));
    return result;
  };
  // Looking a tenant up may itself take a query, which must not wait for that tenant.
  return await (needsScope(plan) ? engine.start(operation, work) : engine.operations.run(operation, work));
}

export function stream(
  plan: Plan,
  route: Route,
  chunkSize: number,
  options?: SendOptions,
): AsyncIterableIterator<Result> {
  const { engine, compiled, writes } = plan;
  async function* rows(): AsyncGenerator<Result> {
    // A write is checked as a whole, before the caller gets any of its rows.
    const chunks =
      writes.length > 0
        ? [await send(plan, route, options)]
        : route.executor.stream(bound(engine, compiled), chunkSize, options);
    for await (const chunk of chunks) {
      // One at a time, so that a change of scope is noticed before the next row.
      yield* chunk.rows.map((row) => ({ ...chunk, rows: [row] }));
    }
  }
  return scopedStream(engine, () => begin(engine, route), rows());
}

function begin(engine: Engine, { em, executor, pinned, transaction }: Route): Operation {
  return {
    view: engine.view(),
    em: em.getContext(false),
    transaction: pinned ? clientOf(executor) : transaction,
  };
}

function needsScope({ engine, compiled, ruled }: Plan): boolean {
  return (
    !!ruled ||
    compiled.sql.includes(engine.placeholders.prefix) ||
    // Policies read the tenant for hand-written SQL.
    (engine.hasPolicies && descendants(compiled.query).some((node) => is(node, 'RawNode')))
  );
}

function bound(engine: Engine, compiled: Compiled): Compiled {
  return { ...compiled, sql: engine.view().bind(compiled.sql) };
}

async function sendRuled(
  { engine, compiled: { queryId } }: Plan,
  { write: marked, rules }: NonNullable<Plan['ruled']>,
  { executor, transaction, pinned }: Route,
  operation: Operation,
  options: SendOptions | undefined,
): Promise<Result> {
  const { schema } = marked.target;
  const session = pinned
    ? new PinnedSession(engine, operation, { schema, ctx: clientOf(executor) })
    : new Session(engine, operation, { schema, ctx: transaction });
  // Rules read rows as the database gives them, so plugins see the result only afterwards.
  const write = new KyselyWrite(marked, session, (node) =>
    ((session.ctx as Client | undefined)?.getExecutor() ?? executor)
      .withoutPlugins()
      .executeQuery(bound(engine, executor.compileQuery(node, queryId)), options),
  );
  const { affectedRows } = await runRules(rules, write);
  let result: Result = { rows: write.returned, numAffectedRows: BigInt(affectedRows) };
  for (const plugin of executor.plugins) {
    result = await plugin.transformResult({ queryId, result, signal: options?.signal });
  }
  return result;
}

function noteWrite(engine: Engine, { node, target }: MarkedWrite): void {
  const { meta } = target.entry;
  const updates = node.updates ?? node.onConflict?.updates;
  if (updates) {
    engine.noteWrite(
      meta,
      updates.flatMap(({ column }) => columnNameOf(column) ?? []),
    );
  }
  if (!node.updates) {
    engine.noteWrite(meta);
  }
}
