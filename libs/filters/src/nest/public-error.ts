import { HttpException, Logger } from '@nestjs/common';
import {
  GlobalFilterError,
  type GlobalFilterErrorCode,
  STANDS_FOR,
} from '../definition/global-filter.error.js';

export interface PublicError {
  readonly statusCode: number;
  readonly code: GlobalFilterErrorCode;
  readonly message: string;
}

/** What a client may be told. Where the server is at fault, the developer's message goes to the log. */
export function disclose(error: GlobalFilterError): PublicError {
  if (error.status >= 500) {
    new Logger('GlobalFilters').error(error.message, error.stack);
  }
  return { statusCode: error.status, code: error.code, message: error.publicMessage, ...error.publicDetails };
}

/** GraphQL sends an error's `message` and `extensions`, and in development its stack. */
export function forGraphql(error: unknown): unknown {
  if (!(error instanceof GlobalFilterError)) {
    return error;
  }
  const { message, ...extensions } = disclose(error);
  return Object.assign(new Error(message, { cause: error }), { extensions });
}

/** Once server-sent events have begun, no exception filter runs, and Nest sends only an HttpException's message. */
export function forEventStream(error: unknown): unknown {
  return error instanceof GlobalFilterError
    ? new HttpException(JSON.stringify(disclose(error)), error.status, { cause: error })
    : error;
}

/**
 * A refusal as a catch-all exception filter gets it: an HttpException with the public message, which still has the
 * error's properties and passes for a GlobalFilterError. A fault of the server stays as it is, so that it is logged.
 */
export function asHttpException(error: unknown): unknown {
  if (!(error instanceof GlobalFilterError) || error.status >= 500 || STANDS_FOR in error) {
    return error;
  }
  const exception = new HttpException(disclose(error), error.status, { cause: error });
  return Object.assign(exception, { ...error, stack: error.stack, [STANDS_FOR]: error });
}
