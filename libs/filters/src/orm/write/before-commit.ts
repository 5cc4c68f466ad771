import { intercept } from '../internals.js';
import { onRollback, outermostOf } from './journal.js';

type Check = (transaction: object) => Promise<void>;

/** A transaction of Kysely's that is committed by a call, as all of MikroORM's are. */
interface Controlled {
  commit(): { execute(): Promise<unknown> };
}

const checksOf = new WeakMap<object, Set<Check>>();

/** Whether `beforeCommit` can see the commit of this transaction, or of the one that this savepoint is in. */
export function canCheckAtCommit(transaction: unknown): transaction is object {
  return !!transaction && typeof (outermostOf(transaction) as Partial<Controlled>).commit === 'function';
}

/** A check that throws keeps the transaction from being committed. It is dropped with a savepoint that is rolled back. */
export function beforeCommit(transaction: object, check: Check): void {
  const outermost = outermostOf(transaction) as Controlled;
  const checks = checksOf.get(outermost) ?? new Set();
  if (!checksOf.has(outermost)) {
    checksOf.set(outermost, checks);
    // Later than MikroORM's own event, whose subscribers may still write.
    intercept(outermost, 'commit', (commit) => ({
      async execute() {
        for (const due of checks) {
          await due(outermost);
        }
        return commit().execute();
      },
    }));
  }
  checks.add(check);
  onRollback(transaction, () => checks.delete(check));
}
