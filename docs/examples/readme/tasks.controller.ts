import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Task } from './task.entity.js';

@Controller('tasks')
export class TasksController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get()
  list(): Promise<Task[]> {
    return this.em.find(Task, { done: false });
  }

  @Get('with-deleted')
  listWithDeleted(): Promise<Task[]> {
    this.filters.disable('softDelete'); // for the rest of this request
    return this.em.find(Task, { done: false });
  }
}
