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
import { type NestUnit, runningUnit, type Units } from './units.js';

/** The first guard and the first interceptor of every handler. */
export class ScopeEnhancer implements CanActivate, NestInterceptor {
  /** Unset where Nest has made the instance, for an application that shares a controller with a filtered one. */
  units: Units | undefined;
  /** It is bound to a controller, whose microservice has none of the application's global enhancers. */
  standsIn = false;

  /** It never waits, so the context that it enters holds for the other guards. */
  canActivate(context: ExecutionContext): boolean {
    if (this.units && isNestedField(context)) {
      enterField(this.units, context);
    } else if (this.units) {
      noteProgress(this.units.open(context, arrivalAt(context)), context);
    }
    return true;
  }

  /** Called as the guards end. What it gives runs in this enhancer's place. */
  startCall(others: readonly object[]): HandlerCall {
    return new HandlerCall(this, this.units as Units, others);
  }

  intercept(_context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    if (this.units) {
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

/** Keeps one call's interceptors and handler in the unit that its guards have let in. */
class HandlerCall implements NestInterceptor {
  // Nest runs interceptors in the context of whoever subscribes to the result.
  private inOwnContext = saveContext();
  private unit = runningUnit();
  private context?: ExecutionContext;

  constructor(
    private readonly enhancer: ScopeEnhancer,
    private readonly units: Units,
    private readonly others: readonly object[],
  ) {}

  /** Waits for an async tenant, so that pipes and the handler can read it. A refusal shows only where it is needed. */
  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const { units, enhancer } = this;
    this.context = context;
    const unit = this.inOwnContext(() => this.enter(context));
    // What follows the result keeps a ClsInterceptor's store, but no block or transaction that an interceptor has closed.
    const note = (): void => this.inUnit(() => noteProgress(unit, context));
    const results = defer(() => {
      units.admit(unit, context);
      noteProgress(unit, context);
      const waiting = units.resolveTenants();
      return waiting ? from(waiting.then(() => next.handle())).pipe(mergeAll()) : next.handle();
    }).pipe(tap({ next: note, error: note }));
    const fail = enhancer.standsIn ? enhancer.failed : eventStreamFailure(context);
    return unit.lifetime.observe(fail ? results.pipe(catchError(fail)) : results, this.inOwnContext);
  }

  runHandler(handler: () => Promise<unknown>): Promise<unknown> {
    const [unit, context] = [this.unit as NestUnit, this.context as ExecutionContext];
    return this.inUnit(() => {
      unit.stage = 'handler';
      noteProgress(unit, context);
      return unit.lifetime.during(handler);
    });
  }

  /** An interceptor may have handed the call to a queue, which runs it in another request's context. */
  private inUnit<Result>(work: () => Result): Result {
    return runningUnit() === this.unit ? work() : this.inOwnContext(work);
  }

  /** `fieldResolverEnhancers` may list interceptors without guards, so no guard need have run. */
  private enter(context: ExecutionContext): NestUnit {
    const { units, unit } = this;
    if (this.enhancer.standsIn) {
      this.others.forEach((other) => checkCacheInterceptor(units.attachments, other, placeOf(context)));
    }
    if (unit?.arrival && unit.units === units && !isNestedField(context)) {
      return unit;
    }
    if (unit && isNestedField(context)) {
      enterField(units, context);
    } else {
      this.unit = units.open(context, arrivalAt(context));
    }
    this.inOwnContext = saveContext();
    return this.unit as NestUnit;
  }
}

function enterField(units: Units, context: ExecutionContext): void {
  if (switchesOf(context).size > 0) {
    units.narrow(context);
    saveForSubfields(context);
  }
}

/** Leaves the present context for what follows the handler: a response's events, or a GraphQL field's subfields. */
function noteProgress(unit: NestUnit, context: ExecutionContext): void {
  if (context.getType() === 'http' && unit.arrival) {
    unit.arrival.latest = { unit, inContext: saveContext() };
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
