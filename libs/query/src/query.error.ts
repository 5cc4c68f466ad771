import { GlobalFilterError } from '../../filters/src/definition/global-filter.error.js';

export interface QueryErrorDetails {
  /** The request's parameter, such as `filters`. */
  readonly parameter: string;
  /** An offset into the parameter's text, or a JSON pointer into its tree. */
  readonly position?: number | string;
  /** The nearest listed name. */
  readonly suggestion?: string;
}

/** A request query that cannot be run as it was written. Over HTTP it is a 400. */
export class QueryError extends GlobalFilterError {
  override readonly name = 'QueryError';
  readonly parameter: string;
  readonly position: number | string | undefined;
  readonly suggestion: string | undefined;

  constructor(fault: string, { parameter, position, suggestion }: QueryErrorDetails) {
    const place = position === undefined || position === '' ? '' : ` at ${position}`;
    const advice = suggestion === undefined ? '' : ` Did you mean '${suggestion}'?`;
    const message = `Invalid ${JSON.stringify(parameter)}${place}: ${fault}${advice}`;
    const details = { parameter, position, suggestion };
    super('INVALID_QUERY', message, { client: { status: 400, message, details } });
    this.parameter = parameter;
    this.position = position;
    this.suggestion = suggestion;
  }
}
