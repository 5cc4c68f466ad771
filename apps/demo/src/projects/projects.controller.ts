import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, NotFoundException, Param, ParseIntPipe } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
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

  @Get(':id')
  @ApiOperation({ summary: 'An active project with its tasks, which are filtered too' })
  async get(@Param('id', ParseIntPipe) id: number): Promise<Project> {
    const project = await this.em.findOne(Project, id, { populate: ['tasks'] });
    if (!project) throw new NotFoundException('No such project.');
    return project;
  }
}
