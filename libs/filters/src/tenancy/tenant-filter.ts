import {
  type CommonFilterOptions,
  defineFilter,
  type FilterContext,
  type FilterDefinition,
} from '../definition/define-filter.js';
import { isMissing } from '../scope/tenant-id.js';
import { missingTenant, type TenantResolver } from './resolvers.js';
import { forColumn } from './tenant-column.js';

export interface TenantFilterOptions extends CommonFilterOptions {
  /** Finds the tenant of a request. Without it, the tenant comes from `runAsTenant`. */
  readonly resolve?: TenantResolver;
}

/** Shows the current tenant's rows, and refuses to run without a tenant. */
export function tenantFilter({ resolve, ...options }: TenantFilterOptions = {}): FilterDefinition {
  return defineFilter({
    ...options,
    name: options.name ?? 'tenant',
    property: options.property ?? 'tenantId',
    role: 'tenant',
    protected: true,
    params: { tenantId: (context: FilterContext) => resolve && resolveTenant(resolve, context) },
    where: ({ tenantId }, { property, propertyMeta }) => ({ [property]: forColumn(tenantId, propertyMeta) }),
  });
}

function resolveTenant(resolve: TenantResolver, context: FilterContext): unknown {
  const id = resolve(context);
  if (isMissing(id) && context.request) {
    throw missingTenant(context.request.user ? 403 : 401, 'The request names no tenant.');
  }
  return id;
}
