import assert from 'node:assert/strict';
import { diagnose, type GlobalFilters } from 'nestjs-mikro-orm-filters';

export async function checkSchema(filters: GlobalFilters): Promise<void> {
  const findings = await diagnose(filters);
  // An address signs in to one account, whatever its tenant.
  const unexpected = findings.filter(({ problem }) => !problem.includes('account_email_unique'));
  assert.deepEqual(unexpected, []);
}
