import { GlobalFilterError } from '../definition/global-filter.error.js';

export function unsafeQuery(entity: string, fault: string): GlobalFilterError {
  return new GlobalFilterError('UNSAFE_QUERY', `Cannot filter ${entity}: ${fault}`, { entity });
}
