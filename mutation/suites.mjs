// Runs a test any number of times. A suite's `beforeAll` runs when a test first needs it, and it then stays open.
import { AsyncLocalStorage } from 'node:async_hooks';
import { clearTimeout, setTimeout } from 'node:timers';

const OPENING_MS = 30_000;
const CLOSING_MS = 1000;
const inEmptyContext = AsyncLocalStorage.snapshot();
const open = new Set();

class Hang extends Error {}

let interrupt;
process.on('uncaughtException', (error) => interrupt?.(error));
// A test that a mutant has failed may leave promises behind.
process.removeAllListeners('unhandledRejection').on('unhandledRejection', () => undefined);

/** Calls the functions in turn, and gives the first error, if there is one. */
function attempt(steps, limitMs) {
  let timer;
  return new Promise((resolve, reject) => {
    interrupt = reject;
    timer = setTimeout(() => reject(new Hang(`No end after ${limitMs} ms`)), limitMs);
    steps
      .reduce((last, step) => last.then(() => inEmptyContext(step)), Promise.resolve())
      .then(resolve, reject);
  })
    .then(
      () => undefined,
      (error) => error ?? new Error('Rejected without a reason'),
    )
    .finally(() => clearTimeout(timer));
}

/** Closes the open suites that `chosen` picks, innermost first. */
export async function closeSuites(chosen) {
  for (const suite of [...open].reverse()) {
    if (!chosen(suite)) continue;
    open.delete(suite);
    await attempt(suite.afterAll, CLOSING_MS);
  }
}

/** Gives the error that fails the test, if there is one. */
export async function runTest({ suites, body }, limitMs) {
  for (const suite of suites.filter((suite) => !open.has(suite))) {
    open.add(suite);
    const error = await attempt(suite.beforeAll, OPENING_MS);
    if (error) return error;
  }
  const error = await attempt([...suites.flatMap((suite) => suite.beforeEach), body], limitMs);
  const afterEach = suites.toReversed().flatMap((suite) => suite.afterEach);
  const laterError = await attempt(afterEach, limitMs);
  // A test that hangs may hold locks and connections, which the next one would wait for.
  if (error instanceof Hang) await closeSuites(() => true);
  return error ?? laterError;
}
