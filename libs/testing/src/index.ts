export { asTenant, testsAsTenant } from './as-tenant.js';
export { assertTenantIsolation, type IsolationReport } from './assert-tenant-isolation.js';
