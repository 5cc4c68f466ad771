// scripts/check-package.mjs runs this with Jest, in a CommonJS application outside the checkout.
import { Test } from '@nestjs/testing';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { provideGlobalFilters } from 'nestjs-mikro-orm-filters/testing';

it('loads the package, and gives a service its filters', async () => {
  const providers = [provideGlobalFilters({ tenantId: 'acme' })];
  const filters = (await Test.createTestingModule({ providers }).compile()).get(GlobalFilters);

  expect([filters.tenantId, await filters.runAsTenant('globex', () => filters.tenantId)]).toEqual([
    'acme',
    'globex',
  ]);
});
