import type { ServerResponse } from 'node:http';
import type { CallHandler, CanActivate, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { SSE_METADATA } from '@nestjs/common/constants.js';
import { catchError, defer, from, mergeAll, type Observable, tap } from 'rxjs';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { saveContext } from '../scope/async-context.js';
import { checkCacheInterceptor } from './cache-hazard.js';
import { arrivalAt, isNestedField, saveForSubfields } from './graphql/field-contexts.js';
import { noteUnanswered } from './message-error.filter.js';
import { forEventStream } from './public-error.js';
import { placeOf, switchesOf } from './route-overrides.js';
import { type NestDispatch, runningDispatch, type DispatchScopes } from './dispatch-scopes.js';

/** The first guard and the first interceptor of every handler. */
export class ScopeEnhancer implements CanActivate, NestInterceptor {
  /** Unset where Nest has made the instance, for an application that shares a controller with a filtered one. */
  dispatches: DispatchScopes | undefined;
  /** It is bound to a controller, whose microservice has none of the application's global enhancers. */
  standsIn = false;

  /** It never waits, so the context that it enters holds for the other guards. */
  canActivate(context: ExecutionContext): boolean {
    if (this.dispatches && isNestedField(context)) {
      enterField(this.dispatches, context);
    } else if (this.dispatches) {
      noteProgress(this.dispatches.open(context, arrivalAt(context)), context);
    }
    return true;
  }

  /** Called as the guards end. What it gives runs in this enhancer's place. */
  startCall(others: readonly object[]): HandlerCall {
    return new HandlerCall(this, this.dispatches as DispatchScopes, others);
  }

  intercept(_context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    if (this.dispatches) {
      throw new GlobalFilterError(
        'INVALID_CONFIGURATION',
        'This handler is run by another copy of @nestjs/core than the one that this library has loaded. Install only one.',
      );
    }
    return next.handle();
  }

  readonly failed = (error: unknown): never => {
    throw this.standsIn ? noteUnanswered(error) : error;
  };
}

/** Keeps one call's interceptors and handler in the dispatch that its guards have let in. */
class HandlerCall implements NestInterceptor {
  // Nest runs interceptors in the context of whoever subscribes to the result.
  private inOwnContext = saveContext();
  private dispatch = runningDispatch();
  private context?: ExecutionContext;

  constructor(
    private readonly enhancer: ScopeEnhancer,
    private readonly dispatches: DispatchScopes,
    private readonly others: readonly object[],
  ) {}

  /** Waits for an async tenant, so that pipes and the handler can read it. A refusal shows only where it is needed. */
  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const { dispatches, enhancer } = this;
    this.context = context;
    const dispatch = this.inOwnContext(() => this.enter(context));
    // Sending the response, or resolving subfields, needs a ClsInterceptor's values. It must not run in a block or
    // a transaction that another interceptor opened around the handler, and which has ended.
    const note = (): void => this.inDispatch(() => noteProgress(dispatch, context));
    const results = defer(() => {
      dispatches.admit(dispatch, context);
      noteProgress(dispatch, context);
      const waiting = dispatches.resolveTenants();
      return waiting ? from(waiting.then(() => next.handle())).pipe(mergeAll()) : next.handle();
    }).pipe(tap({ next: note, error: note }));
    const fail = enhancer.standsIn ? enhancer.failed : eventStreamFailure(context);
    return dispatch.lifetime.observe(fail ? results.pipe(catchError(fail)) : results, this.inOwnContext);
  }

  runHandler(handler: () => Promise<unknown>): Promise<unknown> {
    const [dispatch, context] = [this.dispatch as NestDispatch, this.context as ExecutionContext];
    return this.inDispatch(() => {
      dispatch.stage = 'handler';
      noteProgress(dispatch, context);
      return dispatch.lifetime.during(handler);
    });
  }

  /** An interceptor may have handed the call to a queue, which runs it in another request's context. */
  private inDispatch<Result>(work: () => Result): Result {
    return runningDispatch() === this.dispatch ? work() : this.inOwnContext(work);
  }

  /** `fieldResolverEnhancers` may list interceptors without guards, so no guard need have run. */
  private enter(context: ExecutionContext): NestDispatch {
    const { dispatches, dispatch } = this;
    if (this.enhancer.standsIn) {
      this.others.forEach((other) => checkCacheInterceptor(dispatches.attachments, other, placeOf(context)));
    }
    if (dispatch?.arrival && dispatch.dispatches === dispatches && !isNestedField(context)) {
      return dispatch;
    }
    if (dispatch && isNestedField(context)) {
      enterField(dispatches, context);
    } else {
      this.dispatch = dispatches.open(context, arrivalAt(context));
    }
    this.inOwnContext = saveContext();
    return this.dispatch as NestDispatch;
  }
}

function enterField(dispatches: DispatchScopes, context: ExecutionContext): void {
  if (switchesOf(context).size > 0) {
    dispatches.narrow(context);
    saveForSubfields(context);
  }
}

/** Leaves the present context for what follows the handler: a response's events, or a GraphQL field's subfields. */
function noteProgress(dispatch: NestDispatch, context: ExecutionContext): void {
  if (context.getType() === 'http' && dispatch.arrival) {
    dispatch.arrival.latest = { dispatch, inContext: saveContext() };
  } else {
    saveForSubfields(context);
  }
}

function eventStreamFailure(context: ExecutionContext): ((error: unknown) => never) | undefined {
  if (context.getType() !== 'http' || !Reflect.hasMetadata(SSE_METADATA, context.getHandler())) {
    return undefined;
  }
  const response = context.switchToHttp().getResponse<ServerResponse & { raw?: ServerResponse }>();
  return (error) => {
    throw (response.raw ?? response).headersSent ? forEventStream(error) : error;
  };
}
