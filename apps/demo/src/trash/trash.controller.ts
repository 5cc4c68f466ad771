import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Delete, Get, HttpCode, HttpStatus, NotFoundException, Post } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { DisableFilters, GlobalFilters, SoftDeletes } from 'nestjs-mikro-orm-filters';
import { RequireRole } from '../auth/access.decorators.js';
import { IdParam } from '../http/validation.js';
import { Project } from '../projects/project.entity.js';
import { Task } from '../tasks/task.entity.js';

@Controller('trash')
// Archived projects can be in the trash too.
@DisableFilters('active')
@ApiBearerAuth()
export class TrashController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
    private readonly softDeletes: SoftDeletes,
  ) {}

  @Get()
  @ApiOperation({ summary: 'Deleted projects and tasks, latest first, each with who deleted it' })
  async list(): Promise<{ projects: Project[]; tasks: Task[] }> {
    this.filters.setParams('softDelete', { deleted: true });
    const options = { orderBy: { deletedAt: 'desc', id: 'asc' }, populate: ['deletedBy'] } as const;
    return {
      projects: await this.em.findAll(Project, options),
      tasks: await this.em.findAll(Task, options),
    };
  }

  @Post('projects/:id/restore')
  @RequireRole('admin')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Restore a project with what its delete took along. For admins' })
  async restoreProject(@IdParam() id: number): Promise<void> {
    requireMatch(await this.softDeletes.restore(Project, { id }));
  }

  @Post('tasks/:id/restore')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Restore a task of a live project, with the comments that went with it' })
  async restoreTask(@IdParam() id: number): Promise<void> {
    // A restore does not look at parents, so the condition does.
    const restored = await this.softDeletes.restore(Task, { id, project: { deletedAt: null } });
    requireMatch(restored, 'Not in the trash, or its project is too.');
  }

  @Delete('projects/:id')
  @RequireRole('admin')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Destroy a deleted project with its tasks and their comments. For admins' })
  async purgeProject(@IdParam() id: number): Promise<void> {
    requireMatch(await this.softDeletes.purge(Project, { id }));
  }

  @Delete('tasks/:id')
  @RequireRole('admin')
  @HttpCode(HttpStatus.NO_CONTENT)
  @ApiOperation({ summary: 'Destroy a deleted task with its comments. For admins' })
  async purgeTask(@IdParam() id: number): Promise<void> {
    requireMatch(await this.softDeletes.purge(Task, { id }));
  }
}

function requireMatch(count: number, message = 'Not in the trash.'): void {
  if (count === 0) throw new NotFoundException(message);
}
