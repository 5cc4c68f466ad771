import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import '../http/dto-exclusions.js';
import { IsText } from '../http/validation.js';
import { Task } from '../tasks/task.entity.js';
import { Project } from './project.entity.js';

export class CreateProjectDto extends CreateDto(Project) {
  @IsText(200, 'Mobile app')
  declare name: string;
}

export class UpdateProjectDto extends UpdateDto(Project) {
  @IsText(200, 'Mobile app')
  declare name?: string;
}

export class ProjectDto extends ResponseDto(Project) {}

export class TaskSummaryDto extends ResponseDto(Task, { include: ['id', 'name', 'status'] }) {}

export class ProjectDetailDto extends ResponseDto(Project, {
  // The tenant is in a response only where it is named.
  include: ['id', 'organisation', 'name', 'isActive', 'createdAt'],
  nested: { tasks: () => TaskSummaryDto },
}) {}
