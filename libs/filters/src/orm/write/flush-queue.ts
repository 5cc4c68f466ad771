import { AsyncResource } from 'node:async_hooks';
import { UnitOfWork as OrmUnitOfWork } from '@mikro-orm/core';
import { OWNER, type Part, type UnitOfWork } from '../internals.js';

const STARTING = Symbol('starting');
const QUEUED = Symbol('queued');

/** `QUEUED` has the async context of each flush in MikroORM's queue, in the same order. */
type Unit = Part<UnitOfWork> & { [STARTING]?: boolean; [QUEUED]?: Set<AsyncResource> };

const base = OrmUnitOfWork.prototype as unknown as UnitOfWork;

/** MikroORM queues a flush behind a running one, and would run it in that one's scope. This notes its own. */
export function commitInOwnContext(unit: Unit): Promise<void> {
  unit[STARTING] = true;
  const done = base.commit.call(unit);
  if (!unit[STARTING]) {
    return done;
  }
  unit[STARTING] = false;
  const context = new AsyncResource('GlobalFilters');
  const queued = (unit[QUEUED] ??= new Set()).add(context);
  // A flush from inside a flush is refused instead of queued.
  return done.finally(() => queued.delete(context));
}

/** MikroORM calls it at once for a flush that starts, and later for one that it has queued. */
export function doCommit(this: Unit): Promise<void> {
  const context = this[STARTING] ? undefined : this[QUEUED]?.values().next().value;
  this[STARTING] = false;
  if (!context) {
    return base.doCommit.call(this);
  }
  this[QUEUED]?.delete(context);
  // Only `commit` marks a context as inside a flush, which keeps its hooks' queries from flushing again.
  const marker = new OrmUnitOfWork(this[OWNER]) as unknown as UnitOfWork;
  marker.doCommit = () => base.doCommit.call(this);
  return context.runInAsyncScope(() => marker.commit());
}
