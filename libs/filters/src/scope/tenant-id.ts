import type { TenantId } from '../definition/filter-names.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';

const MAX_LENGTH = 256;

/** The most that `runAsTenants` takes, and that `alsoReads` may give. Each statement carries them all. */
const MAX_TENANTS = 10_000;

/** The tenants of `runAsTenants`. A class, so that no header or claim that holds an array can pass for one. */
export class TenantList {
  readonly ids: readonly TenantId[];

  constructor(ids: unknown, source: string) {
    this.ids = requireTenantIds(ids, source);
  }
}

/** Sorted and distinct, so that the same tenants give the same SQL. */
export function requireTenantIds(given: unknown, source: string): readonly TenantId[] {
  const ids = given instanceof Set ? [...given] : given;
  if (!Array.isArray(ids) || ids.length > MAX_TENANTS) {
    const fault = Array.isArray(ids)
      ? `at most ${MAX_TENANTS} tenant ids, not ${ids.length}`
      : 'an array of tenant ids';
    throw new GlobalFilterError('INVALID_PARAMETER', `${source} must have ${fault}.`);
  }
  const checked = Array.from(ids, (id) => {
    if (isMissing(id)) {
      throw invalidTenant(`in ${source} is empty`);
    }
    return requireTenantId(id);
  });
  const byText = new Map(checked.map((id) => [String(id), id]));
  return Object.freeze([...byText.keys()].sort().map((text) => byText.get(text) as TenantId));
}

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
