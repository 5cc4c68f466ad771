import type { StreamTools } from '../identity/scoped-stream.js';
import type { Parts } from '../mikro-orm/parts.js';
import type { Em } from '../model/types.js';
import { unsafeQuery } from '../model/unsafe-query.js';
import { unsafeWrite } from '../writes/refusals.js';
import { WriteContext, type WriteTools } from '../writes/write-context.js';
import type { WriteRule } from '../writes/write-rules.js';
import { KyselyWrite } from './kysely-write.js';
import { type Compiled, type Executor, is, type Node } from './nodes.js';
import { PlaceholderWriter, type TableWrite } from './placeholder-writer.js';
import { isComment } from './raw-sql.js';
import { Tables } from './tables.js';

export type KyselyParts = WriteTools &
  StreamTools &
  Pick<Parts, 'placeholders' | 'tables' | 'rules' | 'hasPolicies'>;

/** What a statement needs when it is sent. It holds no scope. */
export interface Plan {
  readonly parts: KyselyParts;
  /** With its placeholders, and with the caller's own tree, from which Kysely reads what to give back. */
  readonly compiled: Compiled;
  /** An entity whose filters or rules it involves. */
  readonly subject: string | undefined;
  readonly writes: readonly TableWrite[];
  /** Set where the statement is a write that rules must see through. */
  readonly ruled?: { readonly write: TableWrite; readonly rules: readonly WriteRule[] };
}

export function planQuery(
  parts: KyselyParts,
  em: Em,
  executor: Executor,
  query: Node,
  queryId: object,
): Plan {
  const writer = new PlaceholderWriter(parts.placeholders, new Tables(parts.tables, em));
  const copy = writer.copy(query);
  const { writes, filtered } = writer;
  let ruled: Plan['ruled'];
  for (const write of writes) {
    const rules = rulesConcerning(parts, em, write);
    if (rules.length > 0) {
      refuseUncheckable(write, write.node === copy);
      ruled = { write, rules };
    }
  }
  const subject = (ruled?.write.target ?? filtered.at(0))?.info.meta.className;
  const compiled = { ...executor.compileQuery(subject ? copy : query, queryId), query };
  return { parts, compiled, subject, writes, ruled };
}

/** What `compile()` gives. Rules run when Kysely sends a write, so its bare SQL is refused anywhere else. */
export function shown({ parts, compiled, ruled }: Plan): Compiled {
  const refusal = ruled && parts.placeholders.refusal(ruled.write.target.info);
  return Object.freeze(refusal ? { ...compiled, sql: `${compiled.sql} and ${refusal}` } : compiled);
}

/** For a query that another Kysely instance compiled, or that was copied since. Its tree has to tell the truth. */
export function planCompiled(parts: KyselyParts, em: Em, executor: Executor, given: Compiled): Plan {
  const { query, queryId, sql, parameters } = given;
  const plan = planQuery(parts, em, executor, query, queryId);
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

function rulesConcerning(parts: KyselyParts, em: Em, planned: TableWrite): WriteRule[] {
  if (!parts.rules.watch(planned.target.info)) {
    return [];
  }
  const context = new WriteContext(
    parts,
    { visibility: parts.operations.visibility(), em },
    { schema: planned.target.schema },
  );
  const write = new KyselyWrite(planned, context, () => Promise.reject(new Error('A plan sends nothing.')));
  return parts.rules.concerning(write);
}

function refuseUncheckable({ node, target }: TableWrite, isWhole: boolean): void {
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
    throw unsafeWrite(target.info.meta.className, undefined, fault);
  }
}
