import { randomUUID } from 'node:crypto';
import { type EntityManager, RequestContext, TransactionContext, ValidationError } from '@mikro-orm/core';
import type { Em } from '../../model/types.js';
import { type Leavable, leave } from '../../scope/async-context.js';

const { storage } = RequestContext as unknown as {
  storage: Leavable & {
    run<Result>(context: RequestContext, work: () => Result): Result;
    enterWith(context: RequestContext): void;
  };
};
const { storage: transactions } = TransactionContext as unknown as { storage: Leavable };

// MikroORM finds the ambient EntityManager by context name, which two applications in one process share.
const uniqueNames = new WeakMap<object, string>();

function uniqueName(em: EntityManager): string {
  const name = uniqueNames.get(em.config) ?? randomUUID();
  uniqueNames.set(em.config, name);
  return name;
}

/** What `getContext` gives where the ambient EntityManager turns out to be another ORM's. */
export function contextOfOwnOrm(em: Em, validate: boolean): EntityManager {
  const own = RequestContext.getEntityManager(uniqueName(em)) ?? em;
  if (validate && own.global && !em.config.get('allowGlobalContext')) {
    throw ValidationError.cannotUseGlobalContext();
  }
  return own;
}

/** A request context with a fork for this ORM, which keeps those of other ORMs. */
function contextWith(fork: Em): RequestContext {
  const forks = new Map<string, EntityManager>(RequestContext.currentRequestContext()?.map);
  const displaced = forks.get(fork.name);
  if (displaced) {
    forks.set(uniqueName(displaced), displaced);
  }
  return new RequestContext(forks.set(fork.name, fork).set(uniqueName(fork), fork));
}

/** Runs the work with an empty identity map, inside the open transaction if there is one. */
export function withOwnEntityManager<Result>(em: Em, work: () => Result): Promise<Awaited<Result>> {
  const inTransaction = em.isInTransaction();
  const fork = em.fork({ useContext: true, keepTransactionContext: true });
  const run = async (): Promise<Awaited<Result>> => {
    const result = await work();
    // A transaction flushes only its own EntityManager at its end, and would lose this one's changes.
    if (inTransaction && fork.isInTransaction()) {
      await fork.flush();
    }
    return result;
  };
  return storage.run(contextWith(fork), () =>
    em.getContext(false) === fork ? run() : TransactionContext.create(fork, run),
  );
}

const CLAIMED = Symbol('claimed');
type Claimable = Em & { [CLAIMED]?: true };

/** Gives the EntityManager that a request's middleware made to its first handler, and a fork of it to others. */
export function claimEntityManager(em: Em): void {
  const ambient = em.getContext(false) as Claimable;
  if (ambient.global || ambient[CLAIMED]) {
    storage.enterWith(contextWith(em.fork({ useContext: true, keepTransactionContext: true })));
  }
  (em.getContext(false) as Claimable)[CLAIMED] = true;
}

/** From here on there is an empty identity map, outside any transaction. `inherit` keeps the ambient one's settings. */
export function enterNewEntityManager(em: Em, inherit: boolean): void {
  leave(transactions);
  storage.enterWith(contextWith(em.fork({ useContext: true, disableContextResolution: !inherit })));
}

/** From here on there is no ambient EntityManager. */
export function leaveEntityManagers(): void {
  leave(transactions);
  leave(storage);
}
