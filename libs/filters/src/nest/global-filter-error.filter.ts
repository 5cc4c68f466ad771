import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException } from '@nestjs/common';
import { BaseExceptionFilter, type HttpAdapterHost } from '@nestjs/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { MessageErrorFilter } from './message-error.filter.js';
import { disclose, forGraphql } from './public-error.js';

/** Answers in the transport's own form, with the error's status, code and public message. */
@Catch(GlobalFilterError)
export class GlobalFilterErrorFilter implements ExceptionFilter {
  constructor(private readonly adapterHost: HttpAdapterHost) {}

  catch(error: GlobalFilterError, host: ArgumentsHost): unknown {
    switch (host.getType<string>()) {
      case 'http': {
        const exception = new HttpException(disclose(error), error.status, { cause: error });
        return new BaseExceptionFilter(this.adapterHost.httpAdapter).catch(exception, host);
      }
      case 'graphql':
        throw forGraphql(error);
      case 'rpc':
      case 'ws':
        return new MessageErrorFilter().catch(error, host);
      default:
        throw error;
    }
  }
}
