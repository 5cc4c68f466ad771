import { AsyncLocalStorage } from 'node:async_hooks';
import type { FilterContext } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { Pending } from '../scope/awaited.js';
import { isPromise } from '../scope/parameter-values.js';
import { clsSize } from '../scope/scope-store.js';
import { isPastGuards, type Dispatch } from '../scope/scope.js';
import { onlyReads, type TenantResolver, type Trust } from './resolvers.js';

type Verify = NonNullable<Trust['verify']>;
type Outcome = { waiting: Promise<void> } | { value: unknown } | { error: unknown };

interface Answer {
  /** What it was asked about. Another user or tenant makes it ask again. */
  readonly user: unknown;
  readonly id: TenantId | undefined;
  /** Asked before all guards had run, one of which may yet authenticate the caller or choose a tenant. */
  readonly early: boolean;
  /** How many values CLS held then. A guard may keep the caller there rather than in `request.user`. */
  readonly clsSize: number;
  outcome: Outcome;
}

/** Calls resolvers and `verify`, and keeps their answers for as long as they are true. Throws `Pending` meanwhile. */
export class Answers {
  /**
   * By request, and then by resolver or `verify`. Until the guards end, a resolver's answer is also kept by the
   * query that waits for it, so that each query asks afresh.
   */
  private readonly kept = new WeakMap<object, Map<object, Answer>>();
  /** Set inside resolvers and `verify`, whose own queries must not wait for their result. */
  private readonly asking = new AsyncLocalStorage<true>();

  constructor(private readonly operations: { outside<Result>(work: () => Result): Result }) {}

  refuseInsideQuestion(): void {
    if (this.asking.getStore()) {
      throw new GlobalFilterError(
        'MISSING_TENANT',
        'The tenant is not known inside its own `resolve` or `verify`. ' +
          'Read tenant entities there with filters.runAsTenant(tenantId, ...).',
      );
    }
  }

  /**
   * A synchronous resolver is asked each time. So is an async one for each query until the guards have run, since
   * a guard may change what it reads. Callers that cannot wait get its latest answer.
   */
  ofResolver(
    resolver: TenantResolver,
    context: FilterContext,
    dispatch?: Dispatch,
    waiter?: object,
  ): unknown {
    if (onlyReads(resolver)) {
      return resolver(context);
    }
    const { request } = context;
    const early = !isPastGuards(dispatch);
    const owner = (early && waiter) || request;
    const known = owner && this.kept.get(owner)?.get(resolver);
    if (known && known.user === request?.user && known.early === early) {
      return open(known.outcome);
    }
    const answer = this.ask(() => resolver(context), context, undefined, early);
    if (request && owner && 'waiting' in answer.outcome) {
      this.keep(owner, resolver, answer);
      if (owner !== request) {
        const publish = (): unknown => isPastGuards(dispatch) || this.keep(request, resolver, answer);
        void answer.outcome.waiting.then(publish);
      }
    }
    return open(answer.outcome);
  }

  /** A verdict is kept for its request. An early one is asked again if the caller may have signed in since. */
  ofVerify(verify: Verify, id: TenantId, context: FilterContext, dispatch?: Dispatch): unknown {
    const { request } = context;
    const early = !isPastGuards(dispatch);
    const known = request && this.kept.get(request)?.get(verify);
    if (known && known.user === request.user && known.id === id) {
      const approves = 'value' in known.outcome && known.outcome.value === true;
      const isPending = 'waiting' in known.outcome;
      if (!known.early || ((early || approves || isPending) && clsSize() <= known.clsSize)) {
        return open(known.outcome);
      }
    }
    const answer = this.ask(() => verify(id, context), context, id, early);
    if (request) {
      this.keep(request, verify, answer);
    }
    return open(answer.outcome);
  }

  private ask(call: () => unknown, { request }: FilterContext, id: Answer['id'], early: boolean): Answer {
    const outcome = attempt(() => this.operations.outside(() => this.asking.run(true, call)));
    const answer = { user: request?.user, id, early, clsSize: early ? clsSize() : 0, outcome };
    if ('value' in outcome && isPromise(outcome.value)) {
      if (!request) {
        throw new GlobalFilterError(
          'MISSING_TENANT',
          'Its `resolve` or `verify` gave a promise, which is awaited only within a request. Elsewhere, use filters.runAsTenant(...).',
        );
      }
      const waiting = Promise.resolve(outcome.value).then(
        (value) => void (answer.outcome = { value }),
        (error: unknown) => void (answer.outcome = { error }),
      );
      answer.outcome = { waiting };
    }
    return answer;
  }

  private keep(owner: object, asker: object, answer: Answer): void {
    this.kept.set(owner, (this.kept.get(owner) ?? new Map<object, Answer>()).set(asker, answer));
  }
}

function attempt(call: () => unknown): Outcome {
  try {
    return { value: call() };
  } catch (error) {
    return { error };
  }
}

function open(outcome: Outcome): unknown {
  if ('value' in outcome) {
    return outcome.value;
  }
  throw 'waiting' in outcome ? new Pending(outcome.waiting) : outcome.error;
}
