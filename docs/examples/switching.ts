import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import {
  DisableFilters,
  GlobalFilters,
  GlobalFiltersModule,
  softDeleteFilter,
} from 'nestjs-mikro-orm-filters';
import { Task } from './readme/task.entity.js';

export async function blocks(em: EntityManager, filters: GlobalFilters): Promise<unknown[]> {
  const all = await filters.run({ disable: ['softDelete'] }, () => em.findAll(Task));
  const trash = await filters.run({ params: { softDelete: { deleted: true } } }, () => em.findAll(Task));
  const acme = await filters.runAsTenant('acme', () => em.findAll(Task));
  const total = await filters.runAcrossTenants('monthly invoices', () => em.count(Task));
  return [all, trash, acme, total];
}

export async function perQuery(em: EntityManager): Promise<void> {
  await em.findAll(Task, { filters: { softDelete: false } });

  const builder = em.qb(Task);
  await builder.applyFilters({ softDelete: { deleted: true } });
  await builder.getResult();
}

@Controller('tasks')
export class TasksController {
  constructor(private readonly em: EntityManager) {}

  @Get('with-deleted')
  @DisableFilters('softDelete')
  listWithDeleted(): Promise<Task[]> {
    return this.em.findAll(Task);
  }
}

export const imports = [
  GlobalFiltersModule.forRoot({ contextName: 'archive', filters: [softDeleteFilter()], strict: true }),
];
