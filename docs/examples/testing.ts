import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Test } from '@nestjs/testing';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation, provideGlobalFilters, testsAsTenant } from 'nestjs-mikro-orm-filters/testing';
import { Task } from './writes.js';

export async function suite(filters: GlobalFilters, em: EntityManager): Promise<void> {
  const it = testsAsTenant(() => filters, 'acme', test);
  await it('counts its tasks', async () => assert.equal(await em.count(Task), 2));

  const { unjudged } = await assertTenantIsolation(filters);
  assert.deepEqual(unjudged, []);
}

export async function unitTest(): Promise<void> {
  const providers = [provideGlobalFilters({ tenantId: 'acme' })];
  const module = await Test.createTestingModule({ providers }).compile();
  assert.equal(module.get(GlobalFilters).tenantId, 'acme');
}
