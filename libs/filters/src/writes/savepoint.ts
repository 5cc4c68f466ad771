import { AsyncLocalStorage } from 'node:async_hooks';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { noteSavepoint, undo } from './journal.js';

/** A transaction, or an open savepoint in it. */
interface Level {
  readonly transaction: object;
  readonly depth: number;
  /** Settles when the savepoints that were asked for directly inside it have ended. */
  idle: Promise<unknown>;
}

const transactions = new WeakMap<object, Level>();
const enclosing = new AsyncLocalStorage<Level>();

/**
 * Undoes the work if it is refused. Savepoints form a stack, so those of one transaction take turns:
 * overlapping, one would undo the other's work, and keep its own.
 */
export function inSavepoint<Result>(
  transaction: object,
  send: (sql: string) => Promise<unknown>,
  work: () => Promise<Result>,
): Promise<Result> {
  const parent = levelIn(transaction);
  const level = { transaction, depth: parent.depth + 1, idle: Promise.resolve() };
  const savepoint = `savepoint global_filters_${level.depth}`;
  const outcome = parent.idle.then(async () => {
    await send(savepoint);
    noteSavepoint(transaction, level);
    try {
      const result = await enclosing.run(level, work);
      await send(`release ${savepoint}`);
      return result;
    } catch (error) {
      if (error instanceof GlobalFilterError) {
        await send(`rollback to ${savepoint}`);
        undo(level);
        await send(`release ${savepoint}`);
      }
      throw error;
    }
  });
  parent.idle = outcome.catch(() => undefined);
  return outcome;
}

function levelIn(transaction: object): Level {
  const open = enclosing.getStore();
  if (open?.transaction === transaction) {
    return open;
  }
  const root = transactions.get(transaction) ?? { transaction, depth: 0, idle: Promise.resolve() };
  transactions.set(transaction, root);
  return root;
}
