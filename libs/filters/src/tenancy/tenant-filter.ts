import {
  type CommonFilterOptions,
  defineFilter,
  type FilterDefinition,
} from '../definition/define-filter.js';
import type { TenantResolver, Trust } from './resolvers.js';
import { forColumn } from './tenant-column.js';

export interface TenantFilterOptions extends CommonFilterOptions, Trust {
  /**
   * Finds the tenant of a request. Of several, those that find one must agree.
   * Without any, the tenant comes from `runAsTenant`.
   */
  readonly resolve?: TenantResolver | readonly TenantResolver[];
}

/** Shows the current tenant's rows, keeps writes among them, and refuses to run without a tenant. */
export function tenantFilter(options: TenantFilterOptions = {}): FilterDefinition {
  return defineFilter({
    ...options,
    name: options.name ?? 'tenant',
    property: options.property ?? 'tenantId',
    role: 'tenant',
    protected: true,
    params: { tenantId: undefined },
    where: ({ tenantId }, { property, propertyMeta }) => ({ [property]: forColumn(tenantId, propertyMeta) }),
  });
}
