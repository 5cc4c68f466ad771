import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { types } from 'node:util';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { cached } from '../support/cached.js';
import { isThenable } from './lifetime.js';

/** What a value throws while it is being awaited. A query waits for it; other callers cannot. */
export class Pending extends GlobalFilterError {
  constructor(
    readonly settled: Promise<void>,
    code: GlobalFilterError['code'] = 'MISSING_TENANT',
    message = 'The tenant is still being resolved. In a guard, await a query on a tenant entity before anything else needs it.',
  ) {
    super(code, message);
  }
}

/** The same for an async parameter or `alsoReads`. Until it is known, `standIn` takes its place in comparisons. */
export class PendingValue extends Pending {
  constructor(
    settled: Promise<void>,
    readonly label: string,
    readonly standIn: string,
  ) {
    super(
      settled,
      'INVALID_PARAMETER',
      `${label} is async, and known only once a query in this scope has awaited it.`,
    );
  }
}

/** Begins each stand-in, and is followed by an id of 36 characters. SQL holds no NUL. */
export const PENDING = '\0';

/** Makes the stand-ins of all scopes equal. */
export function withoutIds(text: string): string {
  return text
    .split(PENDING)
    .map((part, index) => (index === 0 ? part : part.slice(36)))
    .join(PENDING);
}

/** A function of the application's that may be async. */
export interface Question {
  readonly asker: object;
  readonly label: string;
  call(): unknown;
  /** The request or block that keeps the answer. */
  readonly owner: object;
  /** What the answer may depend on. When one of these changes, it is asked again. */
  premises(): readonly unknown[];
}

/** One call of such a function. */
interface Lookup {
  readonly asker: object;
  /** The lookups whose answers its own queries have needed. */
  readonly needs: Set<Lookup>;
}

interface Answer {
  readonly premises: readonly unknown[];
  readonly id: string;
  lookup?: Lookup;
  outcome?: { value: unknown } | { error: unknown } | { waiting: Promise<void> };
}

const answers = new WeakMap<object, WeakMap<object, Answer[]>>();
const givePromises = new WeakSet<object>();
const asking = new AsyncLocalStorage<readonly Lookup[]>();

let isComparing = false;

/** For work that only tells scopes apart, and so must not start a lookup that no query needs. */
export function withoutLookups<Result>(work: () => Result): Result {
  return whileComparing(true, work);
}

function whileComparing<Result>(compares: boolean, work: () => Result): Result {
  const before = isComparing;
  isComparing = compares;
  try {
    return work();
  } finally {
    isComparing = before;
  }
}

/** Whether this code was called by that function, and so cannot wait for its answer. */
export function isInside(asker: object): boolean {
  return !!asking.getStore()?.some((lookup) => lookup.asker === asker);
}

/** A synchronous function is asked each time. An async one is asked once for its owner, and throws meanwhile. */
export function ask(question: Question): unknown {
  const { asker, label } = question;
  if (isInside(asker)) {
    throw needsItself(label);
  }
  const enclosing = asking.getStore() ?? [];
  let answer = givePromises.has(asker) || types.isAsyncFunction(asker) ? answerTo(question) : undefined;
  if (!answer || (!answer.outcome && !isComparing)) {
    const lookup = { asker, needs: new Set<Lookup>() };
    const value = asking.run([...enclosing, lookup], () => whileComparing(false, () => question.call()));
    if (isThenable(value)) {
      givePromises.add(asker);
      answer = keep(answer ?? answerTo(question), lookup, value);
    } else if (answer) {
      // It gives a promise only at times, as from behind a cache. Comparisons need this answer too.
      answer.outcome = { value };
    } else {
      return value;
    }
  }
  const { outcome = { waiting: Promise.resolve() }, id, lookup } = answer;
  if ('value' in outcome) {
    return outcome.value;
  }
  if ('error' in outcome) {
    throw outcome.error;
  }
  const waiter = isComparing ? undefined : enclosing.at(-1);
  if (waiter && lookup) {
    if (leadsTo(lookup, waiter)) {
      throw needsItself(label);
    }
    waiter.needs.add(lookup);
  }
  throw new PendingValue(outcome.waiting, label, PENDING + id);
}

/** Whether this work would have to wait for a value. It starts no lookup. */
export function wouldWait(work: () => unknown): boolean {
  try {
    withoutLookups(work);
    return false;
  } catch (error) {
    return error instanceof PendingValue;
  }
}

/** Calls the function again for as long as it meets a value that is being awaited. */
export async function whenKnown<Result>(work: () => Result): Promise<Awaited<Result>> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof PendingValue)) {
        throw error;
      }
      await error.settled;
    }
  }
}

function answerTo(question: Question): Answer {
  const byAsker = cached(answers, question.owner, () => new WeakMap<object, Answer[]>());
  const kept = cached(byAsker, question.asker, (): Answer[] => []);
  const premises = question.premises();
  let answer = kept.find((one) => premises.every((premise, index) => premise === one.premises[index]));
  if (!answer) {
    answer = { premises, id: randomUUID() };
    kept.push(answer);
  }
  return answer;
}

function keep(answer: Answer, lookup: Lookup, promise: PromiseLike<unknown>): Answer {
  const settle = (outcome: Answer['outcome']): void => {
    answer.outcome = outcome;
    lookup.needs.clear();
  };
  const waiting = Promise.resolve(promise).then(
    (value) => settle({ value }),
    (error: unknown) => settle({ error }),
  );
  return Object.assign(answer, { lookup, outcome: { waiting } });
}

function leadsTo(from: Lookup, to: Lookup): boolean {
  return from === to || [...from.needs].some((next) => leadsTo(next, to));
}

function needsItself(label: string): GlobalFilterError {
  const message = `${label} is needed by a query of its own function. Turn the filter off for that query.`;
  return new GlobalFilterError('INVALID_PARAMETER', message);
}
