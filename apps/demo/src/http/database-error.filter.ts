import { NotFoundError, UniqueConstraintViolationException } from '@mikro-orm/core';
import { type ArgumentsHost, Catch, ConflictException, NotFoundException } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';

/** For MikroORM's own errors, whose messages hold SQL and conditions. The library maps its errors itself. */
@Catch(NotFoundError, UniqueConstraintViolationException)
export class DatabaseErrorFilter extends BaseExceptionFilter {
  override catch(error: Error, host: ArgumentsHost): void {
    // Another organisation's row is not found, exactly like one that never existed.
    const answer =
      error instanceof NotFoundError ? new NotFoundException() : new ConflictException('The name is taken.');
    super.catch(answer, host);
  }
}
