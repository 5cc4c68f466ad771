import { setTimeout } from 'node:timers/promises';
import type { MikroORM } from '@mikro-orm/postgresql';
import type { Model } from '../model/model.js';
import type { Classes } from '../model/schemas.js';
import { perform } from './perform.js';
import { waysFrom } from './results.js';
import { type Action, isFlush, isWrite, type Runner, type Scope } from './steps.js';

export interface Application {
  orm: MikroORM;
  model: Model;
  classes: Classes;
  /** Gains each statement that the ORM sends. */
  statements: string[];
  inScope(scope: Scope, work: () => Promise<void>): Promise<void>;
}

export interface Outcome {
  action: Action;
  scope: Scope;
  result?: unknown;
  error?: string;
  stack?: string[];
  /** A way to each loaded entity that the result leads to. */
  reached: string[];
  statements: string[];
}

export const writesIn = ({ statements }: Outcome) =>
  statements.filter((sql) => /] (insert|update|delete) /.test(sql)).length;

const ROLL_BACK = new Error('The program rolls this transaction back.');

/** Runs a program on one EntityManager, which lives through all its scopes. */
export class Session implements Runner {
  readonly outcomes: Outcome[] = [];
  /** The first, and the fork of each open transaction. */
  private readonly ems: any[];
  private readonly queries = new WeakMap<object, Map<string, any>>();

  constructor(
    private readonly app: Application,
    /** When the identity map and the result cache are cleared: only after errors, also after writes that are no flush, or more often. */
    private readonly forgets: 'after errors' | 'after statements' | 'after writes' | 'always',
  ) {
    this.ems = [app.orm.em.fork()];
    this.forget();
  }

  inScope(scope: Scope, work: () => Promise<void>): Promise<void> {
    return this.app.inScope(scope, work);
  }

  async inTransaction(rollBack: boolean, work: () => Promise<void>): Promise<void> {
    const earlier = this.outcomes.length;
    try {
      await this.ems.at(-1).transactional(async (em: unknown) => {
        this.ems.push(em);
        await work().finally(() => this.ems.pop());
        this.app.statements.length = 0;
        if (rollBack) throw ROLL_BACK;
      });
    } catch (error) {
      if (error !== ROLL_BACK)
        Object.assign(this.outcomes.at(-1) ?? {}, { error: `At the commit: ${String(error)}` });
      const hasChanged = this.outcomes.slice(earlier).some(({ action }) => isWrite(action));
      // A rollback leaves MikroORM two objects for a row, and it unlinks a one-to-one when it meets the second.
      const mayUnlink = this.app.model.relations.some(({ kind, inverse }) => kind === '1:1' && inverse);
      const isForgotten =
        this.forgets === 'after errors'
          ? error !== ROLL_BACK
          : hasChanged || this.forgets === 'after statements';
      if (isForgotten || mayUnlink) this.forget();
    }
    // A commit flushes first.
    this.outcomes.at(-1)?.statements.push(...this.app.statements.splice(0));
  }

  async take(action: Action, scope: Scope): Promise<void> {
    const { model, classes, statements } = this.app;
    const em = this.ems.at(-1);
    const outcome: Outcome = { action, scope, reached: [], statements: [] };
    const returned: unknown[] = [];
    const kept = <Query>(make: () => Query): Query => {
      const [queries, text] = [this.queries.get(em) ?? new Map(), JSON.stringify(action)];
      this.queries.set(em, queries.set(text, queries.get(text) ?? make()));
      return queries.get(text);
    };
    if (em.isInTransaction()) await em.execute('savepoint action');
    statements.length = 0;
    try {
      outcome.result = await perform({ em, model, classes, kept, returned }, action);
      outcome.reached = waysFrom(returned);
    } catch (error) {
      outcome.error = String(error);
      outcome.stack = (error as Error).stack?.split('\n').filter((line) => /^\s+at /.test(line));
      // These send two queries at once, and the other one must not be counted for the next action.
      if (/findAndCount|findByCursor/.test(action.do)) await setTimeout(200);
    }
    outcome.statements = statements.splice(0);
    this.outcomes.push(outcome);
    // Only an aborted transaction is taken back, so that whatever a refusal leaves behind gets committed.
    if (outcome.error && em.isInTransaction()) {
      await em.execute('select 1').catch(() => em.execute('rollback to savepoint action'));
    }
    const isChange = isWrite(action) && action.do !== 'flush';
    // MikroORM cannot take a removed entity out of a primary key, and the next flush would insert it again.
    const mayReturn = action.do === 'remove' && model.relations.some(({ primary }) => primary);
    const isForgotten =
      isChange &&
      (mayReturn || this.forgets === 'after writes' || (this.forgets !== 'after errors' && !isFlush(action)));
    if (outcome.error || this.forgets === 'always' || isForgotten) this.forget();
    else if (isChange && this.forgets === 'after errors') this.clearResultCache();
  }

  forget(): void {
    this.ems.forEach((em) => em.clear());
    this.clearResultCache();
  }

  private clearResultCache(): void {
    void this.app.orm.config.getResultCacheAdapter().clear();
  }
}
