export {
  attachGlobalFilters,
  getGlobalFilters,
  type GlobalFiltersOptions,
  withGlobalFilters,
} from './attach-global-filters.js';
export { activeFilter } from './definition/active-filter.js';
export { defineFilter, type FilterContext, type FilterDefinition } from './definition/define-filter.js';
export type { FilterName, GlobalFilterParams, TenantId } from './definition/filter-names.js';
export { GlobalFilterError, type GlobalFilterErrorCode } from './definition/global-filter.error.js';
export type { Acceptance } from '../../doctor/src/acceptances.js';
export { diagnose } from '../../doctor/src/diagnose.js';
export type { Finding } from '../../doctor/src/finding.js';
export type { Explanation } from './explain.js';
export { GlobalFilter, WithoutGlobalFilter } from './global-filter.decorator.js';
export { GlobalFilters } from './global-filters.service.js';
export { GlobalFiltersModule } from './nest/global-filters.module.js';
export { DisableFilters, EnableFilters } from './nest/route-filters.decorator.js';
export { getGlobalFiltersToken, InjectGlobalFilters } from './nest/tokens.js';
export { withRowLevelSecurity } from './postgres/row-level-security.js';
export type { Bypass } from './scope/bypass.js';
export type { CapturedScope } from './scope/captured-scope.js';
export type { FilterSwitches } from './scope/switches.js';
export { type SoftDeleteChange, softDeleteFilter } from './soft-delete/soft-delete-filter.js';
export { SoftDeletes } from './soft-deletes.service.js';
export type { TenantRun } from './tenancy/for-each-tenant.js';
export {
  fromClaim,
  fromCls,
  fromHeader,
  fromRouteParam,
  fromSubdomain,
  type TenantResolver,
} from './tenancy/resolvers.js';
export { tenantFilter } from './tenancy/tenant-filter.js';
