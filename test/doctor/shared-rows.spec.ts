import { defineEntity, p } from '@mikro-orm/core';
import { diagnose, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { summarise } from './use-doctor.js';

const Category = defineEntity({
  name: 'Category',
  properties: {
    id: p.integer().primary(),
    tenantId: p.text().nullable().index(),
    region: p.text().nullable(),
  },
});

const model = useModel({
  entities: [Category],
  filters: [tenantFilter({ sharedRows: [Category] })],
  seed: `drop table if exists org cascade; create table org (id text primary key, region text, unique (id, region))`,
});

async function withKey(definition: string) {
  await model.inspect(`alter table category add constraint owner foreign key ${definition}`);
  return diagnose(model.filters);
}

it.each([
  '(tenant_id) references org on delete set null',
  '(tenant_id) references org on delete set default deferrable',
  '(tenant_id, region) references org (id, region) on delete set null',
  '(tenant_id, region) references org (id, region) on delete set null (tenant_id)',
])("reports and mends a key that would share a deleted tenant's rows: %s", async (definition) => {
  const findings = await withKey(definition);
  expect(summarise(findings)).toEqual(['error category SHARED_ON_DELETE']);

  await model.inspect(findings[0].fix);
  expect(await diagnose(model.filters)).toEqual([]);
});

it.each([
  '(tenant_id) references org',
  '(tenant_id) references org on delete cascade',
  '(region) references org on delete set null',
  '(tenant_id, region) references org (id, region) on delete set null (region)',
])('passes a key that leaves the tenant alone: %s', async (definition) => {
  expect(await withKey(definition)).toEqual([]);
});
