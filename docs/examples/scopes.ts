import type { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, UseInterceptors } from '@nestjs/common';
import type { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { TenantCacheInterceptor } from 'nestjs-mikro-orm-filters/cache';
import type PQueue from 'p-queue';
import { concatMap, type Observable } from 'rxjs';
import { Task } from './writes.js';

export async function handOn(
  filters: GlobalFilters,
  em: EntityManager,
  queue: PQueue,
  changedIds: Observable<number>,
): Promise<unknown> {
  const count = await queue.add(filters.bind(() => em.count(Task)));
  const changed = changedIds.pipe(concatMap(filters.bind((id) => em.findOne(Task, id))));
  return { count, changed };
}

@Controller('tasks')
export class CountsController {
  constructor(private readonly em: EntityManager) {}

  @Get('count')
  @UseInterceptors(TenantCacheInterceptor)
  count(): Promise<number> {
    return this.em.count(Task);
  }
}
