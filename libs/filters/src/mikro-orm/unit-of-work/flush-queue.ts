import { AsyncResource } from 'node:async_hooks';
import { UnitOfWork as OrmUnitOfWork } from '@mikro-orm/core';
import { type OfFork, OWNER, type UnitOfWork } from '../internal-types.js';
import type { Hook } from '../parts.js';

const STARTING = Symbol('starting');
const QUEUED = Symbol('queued');

/** `QUEUED` has the async context of each flush in MikroORM's queue, in the same order. */
type Unit = OfFork<UnitOfWork> & { [STARTING]?: boolean; [QUEUED]?: Set<AsyncResource> };

/** MikroORM queues a flush behind a running one, and would run it in that one's scope. This notes its own. */
export function commitInOwnContext(unit: Unit, commit: () => Promise<void>): Promise<void> {
  unit[STARTING] = true;
  const done = commit();
  if (!unit[STARTING]) {
    return done;
  }
  unit[STARTING] = false;
  const context = new AsyncResource('GlobalFilters');
  const queued = (unit[QUEUED] ??= new Set()).add(context);
  // A flush from inside a flush is refused instead of queued.
  return done.finally(() => queued.delete(context));
}

/** Runs a queued flush in the async context that `commitInOwnContext` has noted for it. */
export const resumeOwnContext: Hook<Unit, 'doCommit'> = (_, doCommit) =>
  function () {
    const context = this[STARTING] ? undefined : this[QUEUED]?.values().next().value;
    this[STARTING] = false;
    if (!context) {
      return doCommit.call(this);
    }
    this[QUEUED]?.delete(context);
    // MikroORM must know that this context is inside a flush, or a query in an entity hook would flush again.
    // Only `commit` tells it so, hence the `commit` of a spare unit of work around the real `doCommit`.
    const outer = new OrmUnitOfWork(this[OWNER]) as unknown as UnitOfWork;
    outer.doCommit = () => doCommit.call(this);
    return context.runInAsyncScope(() => outer.commit());
  };
