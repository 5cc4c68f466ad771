import type { Engine } from '../engine.js';
import type { Em } from '../internals.js';
import { unsafeQuery } from '../statement/unsafe-query.js';
import { Session } from '../write/session.js';
import { unsafeWrite, type WriteRule } from '../write/write.js';
import { KyselyWrite } from './kysely-write.js';
import { type Compiled, type Executor, is, type Node } from './nodes.js';
import { isComment } from './raw-sql.js';
import { type MarkedWrite, TableMarker } from './table-marker.js';
import { Tables } from './tables.js';

/** What a statement needs when it is sent. It holds no scope. */
export interface Plan {
  readonly engine: Engine;
  /** With its placeholders, and with the caller's own tree, from which Kysely reads what to give back. */
  readonly compiled: Compiled;
  /** An entity whose filters or rules it involves. */
  readonly subject: string | undefined;
  readonly writes: readonly MarkedWrite[];
  /** Set where the statement is a write that rules must see through. */
  readonly ruled?: { readonly write: MarkedWrite; readonly rules: readonly WriteRule[] };
}

export function planQuery(engine: Engine, em: Em, executor: Executor, query: Node, queryId: object): Plan {
  const marker = new TableMarker(engine, new Tables(engine, em));
  const marked = marker.mark(query);
  const { writes, filtered } = marker;
  let ruled: Plan['ruled'];
  for (const write of writes) {
    const rules = rulesConcerning(engine, em, write);
    if (rules.length > 0) {
      refuseUncheckable(write, write.node === marked);
      ruled = { write, rules };
    }
  }
  const subject = (ruled?.write.target ?? filtered.at(0))?.entry.meta.className;
  const compiled = { ...executor.compileQuery(subject ? marked : query, queryId), query };
  return { engine, compiled, subject, writes, ruled };
}

/** What `compile()` gives. Rules run when Kysely sends a write, so its bare SQL is refused anywhere else. */
export function shown({ engine, compiled, ruled }: Plan): Compiled {
  const site = ruled && { entity: ruled.write.target.entry.id, alias: '', root: true, refused: true };
  return Object.freeze(
    site ? { ...compiled, sql: `${compiled.sql} and ${engine.placeholders.write(site)}` } : compiled,
  );
}

/** For a query that another Kysely instance compiled, or that was copied since. Its tree has to tell the truth. */
export function planCompiled(engine: Engine, em: Em, executor: Executor, given: Compiled): Plan {
  const { query, queryId, sql, parameters } = given;
  const plan = planQuery(engine, em, executor, query, queryId);
  if (!plan.subject) {
    return { ...plan, compiled: given };
  }
  const plain = executor.compileQuery(query, queryId);
  if (sql !== plain.sql && sql !== shown(plan).sql) {
    throw unsafeQuery(
      plan.subject,
      'the SQL of this compiled query is not that of its tree. Compile it again.',
    );
  }
  if (plan.ruled && plain.parameters.some((value, index) => !Object.is(value, parameters[index]))) {
    throw unsafeWrite(
      plan.subject,
      undefined,
      'a compiled write cannot take other parameters. Build it again.',
    );
  }
  return { ...plan, compiled: { ...plan.compiled, parameters } };
}

function rulesConcerning(engine: Engine, em: Em, marked: MarkedWrite): WriteRule[] {
  const watching = engine.rulesFor(marked.target.entry);
  if (watching.length === 0) {
    return [];
  }
  const session = new Session(engine, { view: engine.view(), em }, { schema: marked.target.schema });
  const write = new KyselyWrite(marked, session, () => Promise.reject(new Error('A plan sends nothing.')));
  return watching.filter((rule) => rule.concerns(write));
}

function refuseUncheckable({ node, target }: MarkedWrite, isWhole: boolean): void {
  const fault = [
    !isWhole && 'this write has to be checked as it runs, so it cannot be part of another statement.',
    node.explain && 'this write has to be checked as it runs, so it cannot be explained.',
    node.endModifiers?.some((modifier) => !isComment(modifier)) &&
      'modifyEnd(...) may only add a comment to this write.',
    node.values &&
      !is(node.values, 'ValuesNode') &&
      !node.columns?.length &&
      'name the columns(...) of this insert.',
  ].find((found) => typeof found === 'string');
  if (fault) {
    throw unsafeWrite(target.entry.meta.className, undefined, fault);
  }
}
