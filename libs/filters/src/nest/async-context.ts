import { AsyncResource } from 'node:async_hooks';

export type RunInContext = <Result>(work: () => Result) => Result;

/** Runs the work so that a context which it enters does not spread to the caller. */
export function contained<Result>(work: () => Result): Result {
  return new AsyncResource('GlobalFilters').runInAsyncScope(work);
}

/** The present async context, to run in later. No run changes it for the next. */
export function saveContext(): RunInContext {
  const saved = new AsyncResource('GlobalFilters');
  return (work) => saved.runInAsyncScope(() => contained(work));
}
