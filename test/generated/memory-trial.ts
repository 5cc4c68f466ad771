import { CompiledQuery, type DatabaseConnection } from 'kysely';
import { startFilteredOrm } from './filtered-orm.js';
import type { Difference } from './judge/compare.js';
import { faultOf, type Step } from './judge/stored-rows.js';
import type { Model } from './model/model.js';
import type { Rows } from './model/tables.js';
import { type Application, Session } from './program/session.js';
import { type Runner, runProgram } from './program/steps.js';
import { Store } from './store.js';
import type { Case } from './trial.js';

/** Runs cases with the library alone, on an identity map that no write clears, and watches the stored rows. */
export class MemoryTrial {
  readonly tally = { programs: 0, actions: 0, errors: 0 };
  private started?: { setUp: string; app?: Application };
  private readonly connections: DatabaseConnection[] = [];

  private constructor(private readonly store: Store) {}

  static async open(): Promise<MemoryTrial> {
    return new MemoryTrial(await Store.create());
  }

  async close(): Promise<void> {
    await this.started?.app?.orm.close(true);
    await this.store.drop();
  }

  async firstDifference({ model, rows, program, hidesNothing }: Case): Promise<Difference | undefined> {
    const app = hidesNothing ? undefined : await this.start(model);
    if (!app) return undefined;
    await this.store.write(model, rows);
    const session = new Session(app, 'after errors');
    const steps: Step[] = [];
    const watched = async (work: () => Promise<void>) => {
      const before = await this.storedRows(model);
      await work();
      steps.push({ before, outcome: session.outcomes.at(-1)!, after: await this.storedRows(model) });
    };
    const runner: Runner = {
      inScope: (scope, work) => session.inScope(scope, work),
      take: (action, scope) => watched(() => session.take(action, scope)),
      inTransaction: (rollBack, work) => session.inTransaction(rollBack, work),
    };
    await runProgram(runner, program);

    this.tally.programs++;
    for (const [at, { outcome }] of steps.entries()) {
      const fault = faultOf(model, steps.slice(0, at + 1));
      if (fault)
        return { ...fault, outcome, earlier: steps.slice(0, at).flatMap((one) => one.outcome.statements) };
      this.tally[outcome.error ? 'errors' : 'actions']++;
    }
    return undefined;
  }

  /** Only the connection of an open transaction sees what that has written. */
  private async storedRows(model: Model): Promise<Rows> {
    for (const connection of this.connections) {
      const query = (sql: string) => connection.executeQuery<any>(CompiledQuery.raw(sql));
      const { rows } = await query('select pg_current_xact_id_if_assigned() id').catch(() => ({ rows: [] }));
      if (rows[0]?.id) return this.store.read(model, query);
    }
    return this.store.read(model);
  }

  /** Without policies, which would hide rows from `storedRows`. Gives nothing for a model that MikroORM refuses. */
  private async start(model: Model): Promise<Application | undefined> {
    const setUp = JSON.stringify(model);
    if (this.started?.setUp === setUp) return this.started.app;
    await this.started?.app?.orm.close(true);
    this.connections.length = 0;
    const onCreateConnection = async (one: any) => void this.connections.push(one);
    const app = await startFilteredOrm(this.store, model, false, { onCreateConnection }).catch(
      () => undefined,
    );
    this.started = { setUp, app };
    return app;
  }
}
