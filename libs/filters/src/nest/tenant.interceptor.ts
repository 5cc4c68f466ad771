import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Attachment } from '../attach-global-filters.js';

/** Waits for an async tenant, so that pipes and the handler can read it. A refusal shows only where it is needed. */
export class TenantInterceptor implements NestInterceptor {
  constructor(private readonly attachments: readonly Attachment[]) {}

  intercept(
    _context: ExecutionContext,
    next: CallHandler<unknown>,
  ): Observable<unknown> | Promise<Observable<unknown>> {
    const waiting = this.attachments.flatMap(({ engine }) => engine.afterGuards() ?? []);
    return waiting.length > 0 ? Promise.all(waiting).then(() => next.handle()) : next.handle();
  }
}
