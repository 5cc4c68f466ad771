import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException, Logger } from '@nestjs/common';
import { BaseExceptionFilter, type HttpAdapterHost } from '@nestjs/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';

/** Answers with the error's status and code, and keeps the developer's message for the log. */
@Catch(GlobalFilterError)
export class GlobalFilterErrorFilter implements ExceptionFilter {
  private readonly logger = new Logger('GlobalFilters');

  constructor(private readonly adapterHost: HttpAdapterHost) {}

  catch(error: GlobalFilterError, host: ArgumentsHost): void {
    if (error.status >= 500) {
      this.logger.error(error.message, error.stack);
    }
    const body = { statusCode: error.status, code: error.code, message: error.publicMessage };
    const exception = new HttpException(body, error.status, { cause: error });
    if (host.getType() !== 'http') {
      throw exception;
    }
    new BaseExceptionFilter(this.adapterHost.httpAdapter).catch(exception, host);
  }
}
