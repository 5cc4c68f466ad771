export { asTenant, testsAsTenant } from './as-tenant.js';
export { assertTenantIsolation, type IsolationReport } from './assert-tenant-isolation.js';
export { provideGlobalFilters } from './provide-global-filters.js';
