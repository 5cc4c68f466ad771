import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Delete, Get, HttpCode, HttpStatus, Patch, Post, Req } from '@nestjs/common';
import { ApiBearerAuth, ApiCreatedResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { DisableFilters } from 'nestjs-mikro-orm-filters';
import { ListQuery, type Page, Specification } from 'nestjs-mikro-orm-filters/query';
import type { Claims } from '../auth/claims.js';
import { IdParam } from '../http/validation.js';
import { Project } from '../projects/project.entity.js';
import { Comment } from './comment.entity.js';
import {
  CommentDetailDto,
  CommentDto,
  CreateCommentDto,
  CreateTaskDto,
  TaskDetailDto,
  TaskDto,
  UpdateTaskDto,
} from './task.dto.js';
import { Task } from './task.entity.js';
import { taskQuery, taskSummary } from './task.query.js';

@Controller('tasks')
@ApiBearerAuth()
export class TasksController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  @ApiOperation({ summary: "Tasks. Only admins see other people's private ones" })
  list(@ListQuery(taskQuery) tasks: Specification<Task>): Promise<Page<TaskDto>> {
    return tasks.project(TaskDto).page(this.em);
  }

  @Get('with-deleted')
  @DisableFilters('softDelete')
  @ApiOperation({ summary: 'The same query with deleted tasks: a filter switched off for this route' })
  listWithDeleted(@ListQuery(taskQuery) tasks: Specification<Task>): Promise<Page<TaskDto>> {
    return this.list(tasks);
  }

  @Get('summary')
  @ApiOperation({ summary: 'Counts of the tasks that the caller can see, by status or project' })
  summarize(@ListQuery(taskSummary) tasks: Specification<Task>): Promise<Page<object>> {
    return tasks.summarize(this.em);
  }

  @Get(':id')
  @ApiOperation({ summary: 'A task with its project, tags and comments' })
  @ApiOkResponse({ type: TaskDetailDto })
  async get(@IdParam() id: number): Promise<TaskDetailDto> {
    const populate = ['project', 'author', 'tags', 'comments'] as const;
    return TaskDetailDto.from(await this.em.findOneOrFail(Task, id, { populate }));
  }

  @Post()
  @ApiOperation({ summary: "Create a task. Another organisation's project or tag is not found" })
  @ApiCreatedResponse({ type: TaskDto })
  async create(@Body() body: CreateTaskDto, @Req() { user }: { user: Claims }): Promise<TaskDto> {
    // A link is checked for its tenant only. Loading the project also keeps out deleted and archived ones.
    const project = await this.em.findOneOrFail(Project, body.project);
    // The tags are ids straight from the client. The flush refuses those of another organisation.
    const task = this.em.create(Task, { ...body, project, author: user.accountId });
    await this.em.flush();
    return TaskDto.from(task);
  }

  @Patch(':id')
  @ApiOperation({ summary: 'Change a task, move it or replace its tags. A refused link changes nothing' })
  @ApiOkResponse({ type: TaskDto })
  async update(@IdParam() id: number, @Body() body: UpdateTaskDto = {}): Promise<TaskDto> {
    const { status, ...changes } = body;
    const task = await this.em.findOneOrFail(Task, id, { populate: ['tags:ref'] });
    const project =
      body.project === undefined ? undefined : await this.em.findOneOrFail(Project, body.project);
    this.em.assign(task, { ...changes, project }, { ignoreUndefined: true });
    if (status) task.moveTo(status);
    await this.em.flush();
    return TaskDto.from(task);
  }

  @Delete(':id')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Move a task to the trash with its comments' })
  async delete(@IdParam() id: number): Promise<void> {
    await this.em.remove(await this.em.findOneOrFail(Task, id)).flush();
  }

  @Get(':id/comments')
  @ApiOperation({ summary: "A task's comments with their authors, deleted accounts included" })
  @ApiOkResponse({ type: [CommentDetailDto] })
  async comments(@IdParam() id: number): Promise<CommentDetailDto[]> {
    const task = await this.em.findOneOrFail(Task, id, { populate: ['comments.author'] });
    return task.comments.map((comment) => CommentDetailDto.from(comment));
  }

  @Post(':id/comments')
  @ApiOperation({ summary: "Add a comment, which belongs to its task's organisation" })
  @ApiCreatedResponse({ type: CommentDto })
  async comment(
    @IdParam() id: number,
    @Body() { body }: CreateCommentDto,
    @Req() { user }: { user: Claims },
  ): Promise<CommentDto> {
    // Loading keeps out deleted and private tasks, and spares the flush its check. It checks the author's id.
    const task = await this.em.findOneOrFail(Task, id);
    const comment = this.em.create(Comment, { body, task, author: user.accountId });
    await this.em.flush();
    return CommentDto.from(comment);
  }
}
