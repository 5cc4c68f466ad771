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

/** The same for an async parameter or `alsoReads`. Until it is known, `scope` stands for its value. */
export class PendingValue extends Pending {
  constructor(
    settled: Promise<void>,
    label: string,
    readonly scope: string,
  ) {
    super(
      settled,
      'INVALID_PARAMETER',
      `${label} is async, and known only once a query in this scope has awaited it.`,
    );
  }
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

interface Answer {
  readonly premises: readonly unknown[];
  readonly id: string;
  outcome?: { value: unknown } | { error: unknown } | { waiting: Promise<void> };
}

const answers = new WeakMap<object, WeakMap<object, Answer[]>>();
const givePromises = new WeakSet<object>();
const asking = new AsyncLocalStorage<readonly object[]>();

let isComparing = false;

/** For work that only tells scopes apart, and so must not start a lookup that no query needs. */
export function withoutLookups<Result>(work: () => Result): Result {
  const before = isComparing;
  isComparing = true;
  try {
    return work();
  } finally {
    isComparing = before;
  }
}

/** Whether this code was called by that function, and so cannot wait for its answer. */
export function isInside(asker: object): boolean {
  return !!asking.getStore()?.includes(asker);
}

/** A synchronous function is asked each time. An async one is asked once for its owner, and throws meanwhile. */
export function ask(question: Question): unknown {
  const { asker, label } = question;
  if (isInside(asker)) {
    const message = `${label} is needed by a query of its own function. Turn the filter off for that query.`;
    throw new GlobalFilterError('INVALID_PARAMETER', message);
  }
  let answer = givePromises.has(asker) || types.isAsyncFunction(asker) ? answerTo(question) : undefined;
  if (!answer || (!answer.outcome && !isComparing)) {
    const value = asking.run([...(asking.getStore() ?? []), asker], () => question.call());
    if (!isThenable(value)) {
      return value;
    }
    givePromises.add(asker);
    answer = keep(answer ?? answerTo(question), value);
  }
  const { outcome = { waiting: Promise.resolve() }, id } = answer;
  if ('value' in outcome) {
    return outcome.value;
  }
  throw 'error' in outcome ? outcome.error : new PendingValue(outcome.waiting, label, id);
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

function keep(answer: Answer, promise: PromiseLike<unknown>): Answer {
  const waiting = Promise.resolve(promise).then(
    (value) => void (answer.outcome = { value }),
    (error: unknown) => void (answer.outcome = { error }),
  );
  answer.outcome = { waiting };
  return answer;
}
