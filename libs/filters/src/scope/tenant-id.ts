import type { TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';

const MAX_LENGTH = 256;

export function isMissing(id: unknown): id is undefined | null | '' {
  return id === undefined || id === null || id === '';
}

export function requireTenantId(id: unknown): TenantId {
  if (isMissing(id)) {
    throw new GlobalFilterError(
      'MISSING_TENANT',
      'There is no current tenant. Give tenantFilter a `resolve`, call filters.setTenant(id) in a request, ' +
        'or wrap the work in filters.runAsTenant(...) or filters.runAcrossTenants(...).',
    );
  }
  if (typeof id === 'string') {
    if (id.length > MAX_LENGTH) {
      throw invalidTenant(`is longer than ${MAX_LENGTH} characters`);
    }
    // PostgreSQL cannot hold NUL, and a lone surrogate reaches it as U+FFFD, which is another id.
    if (id.includes('\0') || !id.isWellFormed()) {
      throw invalidTenant('holds a character that cannot be stored');
    }
    return id;
  }
  if (typeof id === 'bigint' || (typeof id === 'number' && Number.isSafeInteger(id))) {
    return id;
  }
  throw invalidTenant('must be a string, a safe integer or a bigint');
}

export function invalidTenant(fault: string): GlobalFilterError {
  const message = `The tenant id ${fault}.`;
  return new GlobalFilterError('INVALID_TENANT', message, { client: { status: 400, message } });
}
