import type { ServerResponse } from 'node:http';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { SSE_METADATA } from '@nestjs/common/constants.js';
import { catchError, type Observable, tap, throwError } from 'rxjs';
import { enterField, isNestedField, saveForSubfields } from './graphql/field-contexts.js';
import { forEventStream } from './public-error.js';
import type { Units } from './units.js';

/**
 * The first thing to run after the guards. It waits for an async tenant, so that pipes and the handler can
 * read it. A refusal shows only where it is needed.
 */
export class TenantInterceptor implements NestInterceptor {
  constructor(private readonly units: Units) {}

  intercept(
    context: ExecutionContext,
    next: CallHandler<unknown>,
  ): Observable<unknown> | Promise<Observable<unknown>> {
    if (isNestedField(context)) {
      // `fieldResolverEnhancers` may list interceptors without guards.
      enterField(this.units, context);
    }
    this.units.admit(context);
    return this.units.resolveTenants()?.then(() => handle(context, next)) ?? handle(context, next);
  }
}

function handle(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
  if (context.getType<string>() === 'graphql') {
    // The result comes in the handler's context, which has the store of a ClsInterceptor.
    return next.handle().pipe(tap(() => saveForSubfields(context)));
  }
  if (context.getType() === 'http' && Reflect.hasMetadata(SSE_METADATA, context.getHandler())) {
    const response = context.switchToHttp().getResponse<ServerResponse & { raw?: ServerResponse }>();
    const translate = (error: unknown): unknown =>
      (response.raw ?? response).headersSent ? forEventStream(error) : error;
    return next.handle().pipe(catchError((error: unknown) => throwError(() => translate(error))));
  }
  return next.handle();
}
