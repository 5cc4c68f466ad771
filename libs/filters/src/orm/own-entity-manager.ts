import { type EntityManager, RequestContext, TransactionContext } from '@mikro-orm/core';
import type { Em } from './internals.js';

/** A request context with a fork for this ORM, which keeps those of other ORMs. */
function contextWith(fork: Em): RequestContext {
  const forks = new Map<string, EntityManager>(RequestContext.currentRequestContext()?.map);
  return new RequestContext(forks.set(fork.name, fork));
}

const { storage } = RequestContext as unknown as {
  storage: {
    run<Result>(context: RequestContext, work: () => Result): Result;
    enterWith(context: RequestContext): void;
  };
};

/** Runs the work with an empty identity map, inside the open transaction if there is one. */
export async function withOwnEntityManager<Result>(em: Em, work: () => Result): Promise<Awaited<Result>> {
  const fork = em.fork({ useContext: true, keepTransactionContext: true });
  const run = async (): Promise<Awaited<Result>> => {
    const result = await work();
    // A transaction flushes only its own EntityManager at its end, and would lose this one's changes.
    if (fork.isInTransaction() && inTransaction) {
      await fork.flush();
    }
    return result;
  };
  const inTransaction = em.isInTransaction();
  return storage.run(contextWith(fork), () =>
    em.getContext(false) === fork ? run() : TransactionContext.create(fork, run),
  ) as Promise<Awaited<Result>>;
}

/** Gives the rest of this request an EntityManager of its own, unless a middleware has. */
export function ensureEntityManager(em: Em): void {
  if (em.getContext(false).global) {
    storage.enterWith(contextWith(em.fork({ useContext: true })));
  }
}
