import { createParamDecorator, type ExecutionContext, type Type } from '@nestjs/common';
import { isRecord } from '../../../filters/src/definition/is-record.js';
import { addBootCheck } from '../../../filters/src/nest/boot-checks.js';
import { QueryError } from '../query.error.js';
import { modelOf } from '../request/define-query.js';
import type { QueryDefinition } from '../request/options.js';
import { describeToSwagger } from './swagger.js';

/** What the requests of Express and Fastify share. */
interface HttpRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: Readonly<Record<string, unknown>>;
  readonly body?: unknown;
}

/**
 * Gives the handler the Specification that the query string, and any JSON body, ask for. With `item`, Swagger shows
 * the response as a page of that class.
 */
export function ListQuery<T extends object>(
  definition: QueryDefinition<T>,
  { item }: { readonly item?: Type } = {},
): ParameterDecorator {
  const inject = createParamDecorator((_: unknown, context: ExecutionContext) => {
    const request = context.switchToHttp().getRequest<HttpRequest>();
    // Not `request.query`: the adapters' parsers differ, and Express drops what follows the 1,000th pair.
    const start = request.url.indexOf('?');
    return definition.parse(start < 0 ? '' : request.url.slice(start), bodyOf(request));
  })();

  return (target, key, index) => {
    inject(target, key, index);
    addBootCheck(target.constructor, () => modelOf(definition));
    if (key === undefined) {
      return;
    }
    // A ValidationPipe with `validateCustomDecorators` would rebuild the specification from its class.
    const types = Reflect.getOwnMetadata('design:paramtypes', target, key) as unknown[] | undefined;
    types?.splice(index, 1, Object);
    // The route's method is known only once the method's own decorators have run.
    queueMicrotask(() => describeToSwagger(Reflect.get(target, key) as object, definition, item));
  };
}

function bodyOf({ method, headers, body }: HttpRequest): object | undefined {
  const isSent = Number(headers['content-length']) > 0 || headers['transfer-encoding'] !== undefined;
  if (method === 'GET' || method === 'HEAD' || (body === undefined && !isSent)) {
    return undefined;
  }
  if (!isRecord(body)) {
    throw new QueryError('expected a JSON object, sent as application/json.', { parameter: 'body' });
  }
  return body;
}
