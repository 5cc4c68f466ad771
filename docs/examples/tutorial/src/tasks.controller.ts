import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Delete, Get, Param, ParseIntPipe, Post, UseGuards } from '@nestjs/common';
import { IsString } from 'class-validator';
import { defineQuery, ListQuery, type Specification } from 'nestjs-mikro-orm-filters/query';
import { SignedIn } from './auth.js';
import { Task } from './entities.js';

const taskQuery = defineQuery(Task, { fields: { id: true, title: true, done: true } });

class NewTask {
  @IsString() title!: string;
}

@Controller('tasks')
@UseGuards(SignedIn)
export class TasksController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  list(@ListQuery(taskQuery) tasks: Specification<Task>) {
    return tasks.select('title').page(this.em);
  }

  @Post()
  async create(@Body() { title }: NewTask) {
    const task = this.em.create(Task, { title });
    await this.em.flush();
    return task;
  }

  @Delete(':id')
  async remove(@Param('id', ParseIntPipe) id: number) {
    return { deleted: await this.em.nativeDelete(Task, { id }) };
  }
}
