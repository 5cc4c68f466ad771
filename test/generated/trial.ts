import { setTimeout } from 'node:timers/promises';
import { startFilteredOrm } from './filtered-orm.js';
import {
  compareOutcomes,
  compareRows,
  compareStatements,
  compareStrangers,
  type Difference,
  LEAK,
  NOT_REFUSED,
  RESULTS_DIFFER,
} from './judge/compare.js';
import {
  dependsOnHistory,
  failsAfresh,
  flushesUnasked,
  failsLikewise,
  latestParts,
} from './judge/history.js';
import { Judge, type Verdict } from './judge/judge.js';
import { startPlainOrm } from './judge/plain-orm.js';
import { TARGET_IS_TAKEN } from './judge/settle-write.js';
import { tenantOf } from './judge/visible-rows.js';
import type { Model } from './model/model.js';
import { type Rows, tablesOf } from './model/tables.js';
import { isSame } from './program/results.js';
import { type Application, type Outcome, Session, writesIn } from './program/session.js';
import { type Find, isWrite, mapActions, runProgram, type Step } from './program/steps.js';
import { Store } from './store.js';

export interface Case {
  model: Model;
  rows: Rows;
  program: Step[];
  hidesNothing: boolean;
  policies: boolean;
}

/** Runs cases with the library and with MikroORM alone, each on a database of its own. */
export class Trial {
  readonly tally = { programs: 0, actions: 0, refusals: 0, undecided: 0, unusableModels: 0 };
  private started?: { setUp: string; plain?: Application; filtered?: Application };

  private constructor(
    private readonly plainStore: Store,
    private readonly filteredStore: Store,
  ) {}

  static async open(): Promise<Trial> {
    return new Trial(await Store.create(), await Store.create());
  }

  async close(): Promise<void> {
    await this.stopOrms();
    await this.plainStore.drop();
    await this.filteredStore.drop();
  }

  async firstDifference(given: Case): Promise<Difference | undefined> {
    const { plain, filtered } = await this.startOrms(given).catch((error: unknown) => ({
      plain: undefined,
      filtered: String(error),
    }));
    if (typeof filtered === 'string')
      return { kind: 'the boot fails', expected: undefined, actual: filtered };
    if (!plain || !filtered) return undefined;

    const actual = await this.run(filtered, this.filteredStore, given);
    const expected = given.hidesNothing
      ? await this.run(plain, this.plainStore, given)
      : await this.judge(plain, actual.initialRows, given.program);
    const unlessExcused = async (difference: Difference, at?: number) => {
      difference.earlier = actual.outcomes.slice(0, at).flatMap(({ statements }) => statements);
      if (!(await this.isMikroOrmsFault(plain, given, actual.outcomes, expected.outcomes, difference, at)))
        return difference;
      this.tally.undecided++;
      return undefined;
    };
    const trespass = compareStrangers(given.model, actual.initialRows, actual.rows, actual.outcomes);
    if (trespass) return trespass;
    this.tally.programs++;
    for (const [at, verdict] of (expected.outcomes as Verdict[]).entries()) {
      const outcome = actual.outcomes[at];
      if (given.hidesNothing && writesUnasked(verdict)) {
        this.tally.undecided++;
        return undefined;
      }
      const difference =
        compareOutcomes(given.model, verdict, outcome) ??
        (given.hidesNothing ? compareStatements(verdict, actual.outcomes.slice(0, at + 1)) : undefined);
      const second =
        difference?.kind === RESULTS_DIFFER &&
        (await this.stepwise(plain, given, actual.initialRows, outcome, at));
      if (second && !compareOutcomes(given.model, second, outcome)) continue;
      // MikroORM alone contradicts itself here, and the library adds to its results only after a change.
      if (second && compareOutcomes(given.model, second, verdict)) {
        this.tally.undecided++;
        continue;
      }
      if (difference) return unlessExcused(difference, at);
      this.tally.actions++;
      if (verdict.refusal) this.tally.refusals++;
      if (verdict.error && !verdict.error.includes('duplicate key')) {
        this.tally.undecided++;
        // MikroORM alone may have left half of a flush in the open transaction.
        if (verdict.isHalfDone || (given.hidesNothing && writesIn(verdict) > 0)) return undefined;
      }
      // The judge has gone on as if that transaction had been committed.
      if (verdict.error && outcome.error?.startsWith('At the commit')) return undefined;
      // Where only MikroORM alone fails, there is nothing to hold the rest against.
      if (verdict.error && !outcome.error && (given.hidesNothing || isWrite(verdict.action)))
        return undefined;
    }
    const stored = compareRows(expected.rows, actual.rows);
    return stored ? unlessExcused(stored) : this.withOtherStrangers(filtered, given, actual.outcomes);
  }

  /**
   * MikroORM leaves a relation empty where a path leads back to its owner, and later reads take that from memory.
   * With a new EntityManager and one step at a time, it does not.
   */
  private async stepwise(plain: Application, given: Case, rows: Rows, { action }: Outcome, at: number) {
    if (isWrite(action) || (action as Find).populateWhere) return undefined;
    const program = mapActions(given.program, (one) =>
      one === action ? { ...action, stepwise: true } : one,
    );
    const verdict = (await this.judge(plain, rows, program)).outcomes[at];
    return verdict.error || verdict.isVague ? undefined : verdict;
  }

  private async isMikroOrmsFault(
    plain: Application,
    given: Case,
    outcomes: Outcome[],
    verdicts: Verdict[],
    { kind, expected }: Difference,
    at?: number,
  ): Promise<boolean> {
    if (kind === LEAK || (kind === NOT_REFUSED && expected !== TARGET_IS_TAKEN)) return false;
    // PostgreSQL's own cascades can trip over a cycle, which the rows of other tenants may close.
    const { action, error = '' } = outcomes[at ?? -1] ?? {};
    if (/remove|delete/i.test(action?.do) && error.includes('insert or update on table')) return true;
    // A column that a read has left out must keep its value, whatever MikroORM alone does.
    if (at === undefined && JSON.stringify(given.program).includes('"part":{')) return false;
    if (given.hidesNothing) return !!error && this.mustFail(plain, given, error, at!);
    const scopes = outcomes.map(({ scope }) => scope);
    const isRefused = /GlobalFilterError|Value for .* is required|NotNull/.test(error);
    for (const program of [given, ...(at === undefined ? [] : latestParts(given, verdicts, at))]) {
      if (await dependsOnHistory(plain, this.plainStore, program, scopes, at)) return true;
      if (at === undefined) continue;
      if (isRefused && (await flushesUnasked(plain, this.plainStore, program, at))) return true;
      if (await failsLikewise(plain, this.plainStore, program, outcomes[at], at)) return true;
    }
    return false;
  }

  /** Where nothing is hidden: whether the library has a reason to throw at an action that MikroORM alone gets through. */
  private async mustFail(plain: Application, given: Case, error: string, at: number): Promise<boolean> {
    if (await failsAfresh(plain, this.plainStore, given, at)) return true;
    if (!error.includes('not found')) return false;
    // A missing target is refused also where MikroORM does not store the link, so that no constraint objects.
    await this.plainStore.write(plain.model, given.rows);
    const { outcomes } = await this.judge(plain, await this.plainStore.read(plain.model), given.program);
    // After a write that the judge could not carry over, it does not know which targets are there.
    const isLost = outcomes.slice(0, at).some((one) => isWrite(one.action) && one.error);
    return isLost || !!(outcomes[at].refusal ?? outcomes[at].error);
  }

  private async run(app: Application, store: Store, { model, rows, program, hidesNothing }: Case) {
    await store.write(model, rows);
    const initialRows = await store.read(model);
    // After a write MikroORM alone answers from memory, where the library asks again if the scope has changed.
    const staysInScope = !JSON.stringify(program).includes('"scope"');
    const session = new Session(app, hidesNothing && staysInScope ? 'after statements' : 'after writes');
    await runProgram(session, program);
    return { outcomes: session.outcomes, initialRows, rows: await store.read(model) };
  }

  private async judge(plain: Application, rows: Rows, program: Step[]): Promise<Judge> {
    const judge = new Judge(plain, this.plainStore, rows);
    await runProgram(judge, program);
    return judge;
  }

  /** Runs the program again, with other values in the rows of the tenants that none of its scopes names. */
  private async withOtherStrangers(filtered: Application, given: Case, outcomes: Outcome[]) {
    const { model, hidesNothing } = given;
    const named = outcomes.flatMap(({ scope }) => scope.tenants);
    if (hidesNothing || named.includes('all')) return undefined;
    const rows = structuredClone(given.rows);
    for (const table of tablesOf(model).filter(({ entity }) => entity)) {
      for (const row of rows[table.name]) {
        const tenant = tenantOf(model, rows, table, row);
        if (!tenant || named.includes(tenant)) continue;
        Object.assign(row, {
          label: `_${row.label}`,
          name: row.name === 'x' ? null : 'x',
          rank: row.rank === 1 ? 3 : 1,
        });
      }
    }
    const again = await this.run(filtered, this.filteredStore, { ...given, rows });
    const at = outcomes.findIndex(({ result }, index) => !isSame(result, again.outcomes[index].result));
    const outcome = again.outcomes[at];
    return (
      outcome && {
        kind: "other tenants' rows change a result",
        expected: outcomes[at].result,
        actual: outcome.result,
        outcome,
      }
    );
  }

  private async startOrms({ model, hidesNothing, policies }: Case) {
    const setUp = JSON.stringify([model, hidesNothing, policies]);
    if (this.started?.setUp === setUp) return this.started;
    await this.stopOrms();
    const plain = await startPlainOrm(this.plainStore, model, hidesNothing).catch(() => undefined);
    this.started = { setUp, plain };
    if (plain) this.started.filtered = await startFilteredOrm(this.filteredStore, model, policies);
    else this.tally.unusableModels++;
    return this.started;
  }

  private async stopOrms(): Promise<void> {
    // MikroORM alone can keep a connection for ever, and its pool then never closes.
    await Promise.race([this.started?.plain?.orm.close(true), setTimeout(2000, undefined, { ref: false })]);
    await this.started?.filtered?.orm.close(true);
    this.started = undefined;
  }
}

/** Whether MikroORM has flushed a change that nobody made, such as the return of a removed entity. */
function writesUnasked(outcome: Outcome): boolean {
  const { action, statements } = outcome;
  if (action.do === 'assign' || action.do === 'remove')
    return statements.some((sql) => sql.includes('] insert '));
  return (!isWrite(action) || action.do === 'flush') && writesIn(outcome) > 0;
}
