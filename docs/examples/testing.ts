import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation, testsAsTenant } from 'nestjs-mikro-orm-filters/testing';
import { Task } from './writes.js';

export async function suite(filters: GlobalFilters, em: EntityManager): Promise<void> {
  const it = testsAsTenant(() => filters, 'acme', test);
  await it('counts its tasks', async () => assert.equal(await em.count(Task), 2));

  const { unjudged } = await assertTenantIsolation(filters);
  assert.deepEqual(unjudged, []);
}
