import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, NotFoundException, Param, ParseIntPipe } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { DisableFilters } from 'nestjs-mikro-orm-filters';
import { Task } from './task.entity.js';

@Controller('tasks')
@ApiBearerAuth()
export class TasksController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  @ApiOperation({ summary: "Tasks. Only admins see other people's private ones" })
  list(): Promise<Task[]> {
    return this.em.findAll(Task, { orderBy: { createdAt: 'asc', id: 'asc' } });
  }

  @Get('with-deleted')
  @DisableFilters('softDelete')
  @ApiOperation({ summary: 'The same query with deleted tasks: a filter switched off for this route' })
  listWithDeleted(): Promise<Task[]> {
    return this.list();
  }

  @Get(':id')
  @ApiOperation({ summary: 'A task with its project, tags and comments' })
  async get(@Param('id', ParseIntPipe) id: number): Promise<Task> {
    const task = await this.em.findOne(Task, id, { populate: ['project', 'author', 'tags', 'comments'] });
    // Another organisation's task is not found, exactly like one that never existed.
    if (!task) throw new NotFoundException('No such task.');
    return task;
  }
}
