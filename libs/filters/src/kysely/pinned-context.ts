import { sqlState } from '../writes/refusals.js';
import { rollBackTo } from '../writes/savepoint.js';
import { WriteContext } from '../writes/write-context.js';
import type { Client, Executor } from './nodes.js';

const NO_TRANSACTION = '25P01';
const SAVEPOINT = 'savepoint global_filters_kysely';

export function clientOf(executor: Executor): Client {
  const plain = executor.withoutPlugins();
  return {
    getExecutor: () => plain,
    executeQuery: (compiled, options) => plain.executeQuery(compiled, options),
  };
}

/**
 * A write on a connection that Kysely holds, for `transaction()` or for `connection()`.
 * An executor cannot tell the two apart, so this asks the database.
 */
export class PinnedContext extends WriteContext {
  private holding = false;

  override inTransaction<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.atomically(work);
  }

  /** It keeps the connection to itself meanwhile, or a refusal would undo other statements too. */
  override atomically<Result>(work: () => Promise<Result>): Promise<Result> {
    const shared = this.transaction as Client;
    const executor = shared.getExecutor();
    if (this.holding) {
      return work();
    }
    return executor.provideConnection(async (connection) => {
      this.transaction = clientOf(
        executor.withConnectionProvider({ provideConnection: (use) => use(connection) }),
      );
      this.holding = true;
      try {
        return await ((await this.trySavepoint()) ? this.inSavepoint(work) : this.inOwnTransaction(work));
      } finally {
        this.transaction = shared;
        this.holding = false;
      }
    });
  }

  private async trySavepoint(): Promise<boolean> {
    try {
      await this.control(SAVEPOINT);
      return true;
    } catch (error) {
      if (sqlState(error) === NO_TRANSACTION) {
        return false;
      }
      throw error;
    }
  }

  private async inSavepoint<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      const result = await work();
      await this.control(`release ${SAVEPOINT}`);
      return result;
    } catch (error) {
      await rollBackTo(SAVEPOINT, (sql) => this.control(sql), error);
      throw error;
    }
  }

  private async inOwnTransaction<Result>(work: () => Promise<Result>): Promise<Result> {
    await this.control('begin');
    try {
      const result = await work();
      await this.control('commit');
      return result;
    } catch (error) {
      await this.control('rollback');
      throw error;
    }
  }
}
