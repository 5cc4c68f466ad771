import {
  type CommonFilterOptions,
  defineFilter,
  type EntityType,
  type FilterContext,
  type FilterDefinition,
  type Sources,
} from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import { ofTenant } from '../predicate/tenant-condition.js';
import type { TenantResolver, Trust } from './resolvers.js';

export interface TenantFilterOptions extends CommonFilterOptions, Trust {
  /**
   * Finds the tenant of a request. Of several, those that find one must agree.
   * Without any, the tenant comes from `runAsTenant`.
   */
  readonly resolve?: TenantResolver | readonly TenantResolver[];
  /** Entities whose rows without a tenant are every tenant's to read and link to. */
  readonly sharedRows?: readonly EntityType[];
  /** The further tenants whose rows a tenant reads, and never changes or links to. */
  readonly alsoReads?: (
    tenantId: TenantId,
    context: FilterContext,
  ) => readonly TenantId[] | PromiseLike<readonly TenantId[]>;
  /** The name of the tenant filter that this one is a level below, as workspaces are below an organisation. */
  readonly within?: string;
  /** With row-level security: gives the policies a list of tenants, for `runAsTenants`. `sharedRows` and `alsoReads` imply it. */
  readonly severalTenants?: boolean;
}

/** Shows the current tenant's rows, keeps writes among them, and refuses to run without a tenant. */
export function tenantFilter(options: TenantFilterOptions = {}): FilterDefinition {
  return defineFilter<Sources>({
    ...options,
    name: options.name ?? 'tenant',
    property: options.property ?? 'tenantId',
    role: 'tenant',
    protected: true,
    params: { tenantId: undefined },
    where: ofTenant,
  });
}
