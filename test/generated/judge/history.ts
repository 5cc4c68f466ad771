import { mended, type Rows } from '../model/tables.js';
import { isSame, NOT_LOADED } from '../program/results.js';
import { type Application, type Outcome, writesIn, Session } from '../program/session.js';
import { isWrite, mapActions, type Runner, runProgram, type Scope, type Step } from '../program/steps.js';
import type { Store } from '../store.js';
import type { Verdict } from './judge.js';
import { visibleRows } from './visible-rows.js';

interface Program {
  rows: Rows;
  program: Step[];
}

/**
 * Whether MikroORM alone goes wrong at this action, or without `at` in the rows that it leaves, once it keeps one
 * EntityManager for the whole program. Such a fault is not the library's. It is tried on all rows and on those of
 * each scope, with every foreign key intact, so that nothing about a hidden row can be excused this way.
 */
export async function dependsOnHistory(
  plain: Application,
  store: Store,
  { rows, program }: Program,
  scopes: Scope[],
  at?: number,
): Promise<boolean> {
  const { model } = plain;
  async function run(start: Rows, forgets: 'after writes' | 'always') {
    await store.write(model, start);
    const session = new Session(plain, forgets);
    await runProgram(session, program);
    if (at === undefined) return store.read(model);
    const outcome = session.outcomes[at];
    // Earlier writes count too: this database has its foreign keys off, so their effect may not show in the result.
    return [outcome.result, !outcome.error, session.outcomes.slice(0, at + 1).map(writesIn)];
  }
  const distinct = new Map(scopes.map((scope) => [JSON.stringify(scope), scope])).values();
  for (const start of [
    rows,
    ...[...distinct].map((scope) => mended(model, visibleRows(model, rows, scope))),
  ]) {
    if (!isSame(await run(start, 'after writes'), await run(start, 'always'))) return true;
  }
  return false;
}

/**
 * The parts of a program that lead to this action from the last write and from the last change of scope, with the rows
 * that they start from. MikroORM alone cannot repeat the writes, since it destroys the rows that the library marks.
 * And it answers from memory where the library reads again for a new scope.
 */
export function latestParts({ program }: Program, verdicts: Verdict[], at: number): Program[] {
  const { rows, scope } = verdicts[at] ?? {};
  const after = (isBreak: (verdict: Verdict) => boolean) => verdicts.slice(0, at).findLastIndex(isBreak) + 1;
  const sinceWrite = after(({ action }) => isWrite(action) && action.do !== 'flush');
  const sinceScope = after((verdict) => !isSame(verdict.scope, scope));
  const starts = [sinceWrite, ...(sinceScope > sinceWrite && sinceScope < at ? [sinceScope] : [])];
  return starts.flatMap((start) => {
    // By position, since a program may repeat an action.
    let position = -1;
    const part = mapActions(program, (action) =>
      ++position >= start && position <= at ? action : { do: 'flush' },
    );
    return start > 0 && rows ? { rows, program: part } : [];
  });
}

/** Runs a program's reads on one EntityManager with MikroORM alone, where each scope finds only its own rows. */
async function replayReads(plain: Application, store: Store, { rows, program }: Program, at: number) {
  const { model } = plain;
  const session = new Session(plain, 'after writes');
  const runner: Runner = {
    inScope: (_scope, work) => work(),
    inTransaction: (rollBack, work) => session.inTransaction(rollBack, work),
    async take(action, scope) {
      // After a write, an open transaction may hold locks that the store would wait for.
      if (!session.outcomes.some(writesIn)) await store.write(model, visibleRows(model, rows, scope));
      await session.take(isWrite(action) ? { do: 'flush' } : action, scope);
      if (session.outcomes.length === at + 1) await session.take({ do: 'flush' }, scope);
      if (isWrite(action) && action.do !== 'flush') session.forget();
    },
  };
  await runProgram(runner, program);
  return session.outcomes.slice(at, at + 2);
}

/**
 * Whether MikroORM alone has a change to flush that nobody made by this action. It is asked only about a flush that
 * failed with the library, and so wrote nothing.
 */
export async function flushesUnasked(plain: Application, store: Store, given: Program, at: number) {
  const outcomes = await replayReads(plain, store, given, at);
  return outcomes.some((one) => writesIn(one) > 0 || one.error?.startsWith('Validation'));
}

/**
 * Whether MikroORM alone fails in the same way at this read, once it has read the same rows before it: with the same
 * error, or by leaving unloaded the references that a rolled-back transaction has made.
 */
export async function failsLikewise(
  plain: Application,
  store: Store,
  given: Program,
  { action, error, result }: Outcome,
  at: number,
) {
  const isUnloaded =
    JSON.stringify(result)?.includes(NOT_LOADED) && JSON.stringify(given.program).includes('rollBack');
  if (isWrite(action) || !(error ?? isUnloaded)) return false;
  const [replayed] = await replayReads(plain, store, given, at);
  return replayed.error === error && isSame(replayed.result, result);
}

/** Whether MikroORM alone throws at this action when it has to query, as the library does after a change of scope. */
export async function failsAfresh(
  plain: Application,
  store: Store,
  { rows, program }: Program,
  at: number,
): Promise<boolean> {
  await store.write(plain.model, rows);
  const session = new Session(plain, 'always');
  await runProgram(session, program);
  return !!session.outcomes[at].error;
}
