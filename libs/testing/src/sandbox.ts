import { IsolationLevel } from '@mikro-orm/core';
import type { Em } from '../../filters/src/model/types.js';

/** Runs work on an empty EntityManager, and undoes what it wrote. */
export type Undone = <Result>(work: (em: Em) => Promise<Result>) => Promise<Result>;

/** Opens a transaction that never commits. Inside the caller's own it is a savepoint, and sees what that seeded. */
export async function inSandbox<Result>(root: Em, use: (undone: Undone) => Promise<Result>): Promise<Result> {
  // Not `em.transactional`, which opens nothing where transactions are disabled.
  const connection = root.getConnection('write');
  const outer: unknown = root.getTransactionContext();
  const transaction = await connection.begin(
    outer ? { ctx: outer as never } : { isolationLevel: IsolationLevel.REPEATABLE_READ },
  );
  const send = (sql: string): Promise<unknown> => connection.execute(sql, [], 'run', transaction);
  try {
    await send('savepoint tenant_isolation');
    return await use(async (work) => {
      const em = root.fork({ useContext: false });
      em.setTransactionContext(transaction);
      try {
        return await work(em);
      } finally {
        await send('rollback to savepoint tenant_isolation');
      }
    });
  } finally {
    await connection.rollback(transaction);
  }
}
