import type { EntityManager } from '@mikro-orm/postgresql';
import { BullModule } from '@nestjs/bullmq';
import { Module } from '@nestjs/common';
import type { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { GlobalFiltersBullModule } from 'nestjs-mikro-orm-filters/bullmq';
import { Task } from './writes.js';

@Module({
  imports: [
    BullModule.registerQueue({ name: 'reports' }),
    GlobalFiltersBullModule.forRoot({ ids: 'per-tenant' }),
  ],
})
export class ReportsModule {}

export async function nightly(
  filters: GlobalFilters,
  em: EntityManager,
  ids: AsyncIterable<string>,
): Promise<number> {
  const { failures } = await filters.forEachTenant(ids, () => em.count(Task), { concurrency: 4 });
  return failures.length;
}
