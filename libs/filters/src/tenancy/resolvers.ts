import type { FilterContext } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';

/** Gives the tenant id of a request, or nothing where it has none. */
export type TenantResolver = (context: FilterContext) => unknown;

/** Reads a claim of `request.user`, which your authentication guard sets. A dotted path reaches into it. */
export function fromClaim(claim: string): TenantResolver {
  const path = claim.split('.');
  return ({ request }) => read(request?.user, claim) ?? path.reduce(read, request?.user);
}

function read(object: unknown, key: string): unknown {
  return typeof object === 'object' && object !== null ? (object as Record<string, unknown>)[key] : undefined;
}

export function missingTenant(status: number, message: string): GlobalFilterError {
  return new GlobalFilterError(
    'MISSING_TENANT',
    `${message} Authenticate before this query runs, or wrap it in filters.runAsTenant(...).`,
    { client: { status, message } },
  );
}
