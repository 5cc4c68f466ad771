import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Controller, Delete, Get, HttpCode, HttpStatus, Patch, Post } from '@nestjs/common';
import { ApiBearerAuth, ApiCreatedResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { DisableFilters, GlobalFilters } from 'nestjs-mikro-orm-filters';
import { ListQuery, type Page, Specification } from 'nestjs-mikro-orm-filters/query';
import { RequireRole } from '../auth/access.decorators.js';
import { IdParam } from '../http/validation.js';
import { CreateProjectDto, ProjectDetailDto, ProjectDto, UpdateProjectDto } from './project.dto.js';
import { Project } from './project.entity.js';
import { projectQuery } from './project.query.js';

@Controller('projects')
@ApiBearerAuth()
export class ProjectsController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get()
  @ApiOperation({ summary: 'Active projects' })
  list(@ListQuery(projectQuery) projects: Specification<Project>): Promise<Page<ProjectDto>> {
    return projects.project(ProjectDto).page(this.em);
  }

  @Get('archived')
  @ApiOperation({ summary: 'Archived projects: a parameter changed for this request' })
  listArchived(@ListQuery(projectQuery) projects: Specification<Project>): Promise<Page<ProjectDto>> {
    this.filters.setParams('active', { active: false });
    return this.list(projects);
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
  @ApiOkResponse({ type: ProjectDetailDto })
  async get(@IdParam() id: number): Promise<ProjectDetailDto> {
    return ProjectDetailDto.from(await this.em.findOneOrFail(Project, id, { populate: ['tasks'] }));
  }

  @Post()
  @ApiOperation({ summary: "Create a project, which is stamped with the token's organisation" })
  @ApiCreatedResponse({ type: ProjectDto })
  async create(@Body() body: CreateProjectDto): Promise<ProjectDto> {
    const project = this.em.create(Project, body);
    await this.em.flush();
    return ProjectDto.from(project);
  }

  @Patch(':id')
  @DisableFilters('active')
  @ApiOperation({ summary: 'Rename, archive or reopen a project' })
  @ApiOkResponse({ type: ProjectDto })
  async update(@IdParam() id: number, @Body() body: UpdateProjectDto = {}): Promise<ProjectDto> {
    const project = await this.em.findOneOrFail(Project, id);
    this.em.assign(project, body);
    await this.em.flush();
    return ProjectDto.from(project);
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
