import { isObservable, Observable, Subject } from 'rxjs';
import { type RunInContext, saveContext } from './async-context.js';

/**
 * Says whether a request, message, job or block is still at work. It is while something holds it, such as
 * a handler whose promise has not settled, or while `goesOn` says so, such as for an unfinished response.
 */
export class Lifetime {
  /** For work whose end cannot be seen. */
  static readonly endless = new Lifetime(() => true);
  private holds = 0;

  constructor(private readonly goesOn?: () => boolean) {}

  get hasEnded(): boolean {
    return this.holds === 0 && !this.goesOn?.();
  }

  /** Gives the function that lets go. Call it once. */
  hold(): () => void {
    this.holds++;
    return () => void this.holds--;
  }

  /** Holds while the work runs, until its promise settles, and while an Observable that it gives is subscribed to. */
  during<Result>(work: () => Result, { keepsSubject = false } = {}): Result {
    const release = this.hold();
    let settlesLater = false;
    try {
      const result = work();
      if (!isThenable(result)) {
        return this.whileObserved(result, keepsSubject);
      }
      settlesLater = true;
      return Promise.resolve(result).then(
        (value) => (release(), this.whileObserved(value, keepsSubject)),
        (error: unknown) => {
          release();
          throw error;
        },
      ) as Result;
    } finally {
      if (!settlesLater) {
        release();
      }
    }
  }

  /** An Observable would run in the context of whoever subscribes or publishes. This keeps it in the given one. */
  observe<Value>(source: Observable<Value>, inContext: RunInContext): Observable<Value> {
    return new Observable((subscriber) => {
      const release = this.hold();
      const subscription = inContext(() =>
        source.subscribe({
          next: (value) => inContext(() => subscriber.next(value)),
          error: (error: unknown) => inContext(() => subscriber.error(error)),
          complete: () => inContext(() => subscriber.complete()),
        }),
      );
      return () => {
        try {
          inContext(() => subscription.unsubscribe());
        } finally {
          release();
        }
      };
    });
  }

  private whileObserved<Value>(value: Value, keepsSubject: boolean): Value {
    return isObservable(value) && !(keepsSubject && value instanceof Subject)
      ? (this.observe(value, saveContext()) as Value)
      : value;
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}
