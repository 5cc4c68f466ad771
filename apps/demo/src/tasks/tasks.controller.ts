import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Delete, Get, HttpCode, HttpStatus, Patch, Post, Req } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { DisableFilters } from 'nestjs-mikro-orm-filters';
import type { Claims } from '../auth/claims.js';
import { IdParam } from '../http/validation.js';
import { Project } from '../projects/project.entity.js';
import { Comment } from './comment.entity.js';
import { CreateCommentDto, CreateTaskDto, UpdateTaskDto } from './task.dto.js';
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
  get(@IdParam() id: number): Promise<Task> {
    return this.em.findOneOrFail(Task, id, { populate: ['project', 'author', 'tags', 'comments'] });
  }

  @Post()
  @ApiOperation({ summary: "Create a task. Another organisation's project or tag is not found" })
  async create(@Body() body: CreateTaskDto, @Req() { user }: { user: Claims }): Promise<Task> {
    const { name, status = 'todo', isPrivate = false, tags = [] } = body;
    // A link is checked for its tenant only. Loading the project also keeps out deleted and archived ones.
    const project = await this.em.findOneOrFail(Project, body.project);
    // The tags are ids straight from the client. The flush refuses those of another organisation.
    const task = this.em.create(Task, { name, status, isPrivate, project, tags, author: user.accountId });
    await this.em.flush();
    return task;
  }

  @Patch(':id')
  @ApiOperation({ summary: 'Change a task, move it or replace its tags. A refused link changes nothing' })
  async update(@IdParam() id: number, @Body() body: UpdateTaskDto = {}): Promise<Task> {
    const { name, status, isPrivate, tags } = body;
    const task = await this.em.findOneOrFail(Task, id, { populate: ['tags:ref'] });
    const project = body.project && (await this.em.findOneOrFail(Project, body.project));
    this.em.assign(task, { name, status, isPrivate, project, tags }, { ignoreUndefined: true });
    await this.em.flush();
    return task;
  }

  @Delete(':id')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Move a task to the trash with its comments' })
  async delete(@IdParam() id: number): Promise<void> {
    await this.em.remove(await this.em.findOneOrFail(Task, id)).flush();
  }

  @Post(':id/comments')
  @ApiOperation({ summary: "Add a comment, which belongs to its task's organisation" })
  async comment(
    @IdParam() id: number,
    @Body() { body }: CreateCommentDto,
    @Req() { user }: { user: Claims },
  ): Promise<Comment> {
    // Loading keeps out deleted and private tasks, and spares the flush its check. It checks the author's id.
    const task = await this.em.findOneOrFail(Task, id);
    const comment = this.em.create(Comment, { body, task, author: user.accountId });
    await this.em.flush();
    return comment;
  }
}
