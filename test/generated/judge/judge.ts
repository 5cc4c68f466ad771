import type { Model } from '../model/model.js';
import { leadsNowhere, type Rows, tablesOf } from '../model/tables.js';
import { type Application, writesIn, type Outcome, Session } from '../program/session.js';
import { type Action, isWrite, loadsInPart, type Runner, type Scope } from '../program/steps.js';
import type { Store } from '../store.js';
import { compareRows } from './compare.js';
import { Refusal, Settlement, Undecidable } from './settle-write.js';
import { visibleRows } from './visible-rows.js';

const UNASKED = 'MikroORM alone flushes a change that nobody made.';

export interface Verdict extends Outcome {
  /** Why the library must refuse a write that MikroORM alone has made. */
  refusal?: string;
  /** All rows, before the action. */
  rows?: Rows;
  /** The labels of all rows that the scope may see. */
  visible?: string[];
  /** MikroORM alone cannot give this result, though the library must give one. */
  isVague?: boolean;
  /** Rows were loaded in part, and MikroORM does not always complete those that it has in memory. */
  mayBePartial?: boolean;
  /** MikroORM alone has thrown after its write was committed. */
  isHalfDone?: boolean;
}

/** Whether the action loads a relation that is a primary key, and leads nowhere. MikroORM then empties that key. */
function loadsMissingKey(model: Model, rows: Rows, action: Action): boolean {
  const joins = 'joins' in action && /getResult|qb.stream/.test(action.do) ? action.joins : [];
  const loaded = JSON.stringify(['populate' in action && action.populate, joins]);
  return tablesOf(model).some(({ name, foreignKeys }) =>
    foreignKeys
      .filter(({ relation }) => relation.primary && loaded.includes(relation.name))
      .some((key) => rows[name].some((row) => leadsNowhere(model, rows, key, row))),
  );
}

/** Takes each action with MikroORM alone and a new EntityManager, on a database with only the scope's rows. */
export class Judge implements Runner {
  readonly outcomes: Verdict[] = [];
  /** What the database holds now. */
  private stored?: string;

  constructor(
    private readonly app: Application,
    private readonly store: Store,
    public rows: Rows,
  ) {}

  inScope(_scope: Scope, work: () => Promise<void>): Promise<void> {
    return work();
  }

  async inTransaction(rollBack: boolean, work: () => Promise<void>): Promise<void> {
    const earlier = this.rows;
    await work();
    if (rollBack) this.rows = earlier;
  }

  async take(action: Action, scope: Scope): Promise<void> {
    const { model } = this.app;
    const visible = visibleRows(model, this.rows, scope);
    if (this.stored !== JSON.stringify(visible)) await this.store.write(model, visible);
    this.stored = isWrite(action) ? undefined : JSON.stringify(visible);

    const session = new Session(this.app, 'always');
    // What a write has populated must not change what it stores, so that part is tried on its own.
    if (action.do === 'assign' && action.populate) {
      await session.take({ ...action, set: {} }, scope);
      if (writesIn(session.outcomes[0]) > 0) session.outcomes[0].error ??= UNASKED;
    }
    if (!session.outcomes[0]?.error) {
      await session.take(
        action.do === 'assign' ? { ...action, populate: undefined, part: undefined } : action,
        scope,
      );
    }
    const labels = Object.values(visible).flatMap((rows) => rows.map(({ label }) => label));
    const verdict: Verdict = {
      ...session.outcomes.at(-1)!,
      action,
      rows: this.rows,
      visible: labels,
      mayBePartial: [action, ...this.outcomes.map((one) => one.action)].some(loadsInPart),
      isVague: !isWrite(action) && loadsMissingKey(model, visible, action),
    };
    this.outcomes.push(verdict);
    const [{ result: populated }] = session.outcomes;
    if (session.outcomes.length > 1 && populated !== verdict.result) {
      verdict.error ??= 'MikroORM alone finds other rows when it populates.';
    }
    if (!isWrite(action) && writesIn(verdict) > 0) {
      verdict.error = UNASKED;
      this.stored = undefined;
    }
    if (isWrite(action) && verdict.error) {
      verdict.isHalfDone = !!compareRows(visible, await this.store.read(model));
    }
    if (!isWrite(action) || verdict.error) return;

    const settlement = new Settlement(model, this.rows, action, scope.tenants[0]);
    try {
      settlement.apply(visible, await this.store.read(model));
      this.rows = settlement.rows;
      if (typeof verdict.result === 'number') verdict.result -= settlement.spared;
    } catch (error) {
      if (error instanceof Refusal) verdict.refusal = error.message;
      else if (error instanceof Undecidable) verdict.error = error.message;
      else throw error;
    }
  }
}
