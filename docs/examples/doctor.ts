import assert from 'node:assert/strict';
import { type Acceptance, diagnose, type GlobalFilters } from 'nestjs-mikro-orm-filters';

export async function checkSchema(filters: GlobalFilters): Promise<void> {
  const accept: Acceptance[] = [
    {
      code: 'UNIQUE_IGNORES_TENANT',
      table: 'account',
      name: 'account_email_unique',
      reason: 'An address signs in to one account, whatever its tenant.',
    },
  ];
  assert.deepEqual(await diagnose(filters, { accept }), []);
}
