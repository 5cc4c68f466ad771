import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import { Account } from '../auth/account.entity.js';
import '../http/dto-exclusions.js';
import { IsIdList, IsText } from '../http/validation.js';
import { ProjectDto } from '../projects/project.dto.js';
import { Comment } from './comment.entity.js';
import { Tag } from './tag.entity.js';
import { Task } from './task.entity.js';

const editable = ['name', 'project', 'status', 'isPrivate', 'tags'] as const;

export class CreateTaskDto extends CreateDto(Task, { include: editable }) {
  @IsText(200, 'Write the release notes')
  declare name: string;

  @IsIdList(20)
  declare tags?: number[];
}

export class UpdateTaskDto extends UpdateDto(Task, { include: editable }) {
  @IsText(200, 'Write the release notes')
  declare name?: string;

  @IsIdList(20)
  declare tags?: number[];
}

export class CreateCommentDto extends CreateDto(Comment, { exclude: ['task'] }) {
  @IsText(5000, 'Ready for review.')
  declare body: string;
}

export class TaskDto extends ResponseDto(Task) {}
export class TagDto extends ResponseDto(Tag) {}
export class CommentDto extends ResponseDto(Comment) {}
export class AuthorDto extends ResponseDto(Account) {}

export class CommentDetailDto extends ResponseDto(Comment, { nested: { author: () => AuthorDto } }) {}

export class TaskDetailDto extends ResponseDto(Task, {
  include: ['id', 'organisation', 'name', 'status', 'isPrivate', 'createdAt'],
  nested: {
    project: () => ProjectDto,
    author: () => AuthorDto,
    tags: () => TagDto,
    comments: () => CommentDto,
  },
}) {}
