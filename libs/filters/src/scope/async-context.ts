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

export interface Leavable {
  getStore(): unknown;
  enterWith(store: undefined): void;
}

/** Empties an AsyncLocalStorage from here on. Entering copies every storage's value, so an empty one is left alone. */
export function leave(storage: Leavable): void {
  if (storage.getStore() !== undefined) {
    storage.enterWith(undefined);
  }
}
