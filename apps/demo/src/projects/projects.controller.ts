import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Delete, Get, HttpCode, HttpStatus, Patch, Post } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { DisableFilters, GlobalFilters } from 'nestjs-mikro-orm-filters';
import { RequireRole } from '../auth/access.decorators.js';
import { IdParam } from '../http/validation.js';
import { CreateProjectDto, UpdateProjectDto } from './project.dto.js';
import { Project } from './project.entity.js';

@Controller('projects')
@ApiBearerAuth()
export class ProjectsController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get()
  @ApiOperation({ summary: 'Active projects' })
  list(): Promise<Project[]> {
    return this.em.findAll(Project, { orderBy: { name: 'asc' } });
  }

  @Get('archived')
  @ApiOperation({ summary: 'Archived projects: a parameter changed for this request' })
  listArchived(): Promise<Project[]> {
    this.filters.setParams('active', { active: false });
    return this.list();
  }

  @Get('task-counts')
  @ApiOperation({ summary: 'Shared tasks per project, by hand-written SQL with no tenant condition' })
  countTasks(): Promise<{ id: number; name: string; tasks: number }[]> {
    // Row-level security supplies the tenant, and only that: the other conditions are this query's job.
    return this.em.execute(`
      select project.id, project.name, count(task.id)::int as tasks
      from project
      left join task on task.project_id = project.id and task.deleted_at is null and not task.is_private
      where project.deleted_at is null and project.is_active
      group by project.id
      order by project.name`);
  }

  @Get(':id')
  @ApiOperation({ summary: 'An active project with its tasks, which are filtered too' })
  get(@IdParam() id: number): Promise<Project> {
    return this.em.findOneOrFail(Project, id, { populate: ['tasks'] });
  }

  @Post()
  @ApiOperation({ summary: "Create a project, which is stamped with the token's organisation" })
  async create(@Body() { name, isActive = true }: CreateProjectDto): Promise<Project> {
    const project = this.em.create(Project, { name, isActive });
    await this.em.flush();
    return project;
  }

  @Patch(':id')
  @DisableFilters('active')
  @ApiOperation({ summary: 'Rename, archive or reopen a project' })
  async update(@IdParam() id: number, @Body() { name, isActive }: UpdateProjectDto = {}): Promise<Project> {
    const project = await this.em.findOneOrFail(Project, id);
    this.em.assign(project, { name, isActive }, { ignoreUndefined: true });
    await this.em.flush();
    return project;
  }

  @Delete(':id')
  // The cascade also takes the private tasks that a member cannot see.
  @RequireRole('admin')
  @DisableFilters('active')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Move a project to the trash with its tasks and their comments. For admins' })
  async delete(@IdParam() id: number): Promise<void> {
    await this.em.remove(await this.em.findOneOrFail(Project, id)).flush();
  }
}
