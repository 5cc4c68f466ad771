import { GlobalFilterError } from './global-filter.error.js';

/** The text 'false' from a query string is truthy, so anything but a boolean is refused. */
export function requireBoolean(parameter: string, value: unknown): boolean {
  if (typeof value !== 'boolean') {
    throw new GlobalFilterError('INVALID_PARAMETER', `The parameter '${parameter}' must be true or false.`);
  }
  return value;
}
