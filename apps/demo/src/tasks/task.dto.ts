import { ApiProperty, ApiPropertyOptional, PartialType } from '@nestjs/swagger';
import { ArrayMaxSize, ArrayUnique, IsArray, IsBoolean, IsIn } from 'class-validator';
import { IsId, IsText, MayBeOmitted } from '../http/validation.js';
import { taskStatuses, type TaskStatus } from './task.entity.js';

export class CreateTaskDto {
  @ApiProperty({ example: 'Write the release notes', maxLength: 200 })
  @IsText(200)
  name!: string;

  @ApiProperty({ example: 1, description: 'The id of an active project' })
  @IsId()
  project!: number;

  @ApiPropertyOptional({ type: String, enum: taskStatuses })
  @MayBeOmitted()
  @IsIn(taskStatuses)
  status?: TaskStatus;

  @ApiPropertyOptional({ example: false })
  @MayBeOmitted()
  @IsBoolean()
  isPrivate?: boolean;

  @ApiPropertyOptional({ type: [Number], example: [1], maxItems: 20, description: 'The ids of all its tags' })
  @MayBeOmitted()
  @IsArray()
  @ArrayMaxSize(20)
  @ArrayUnique()
  @IsId({ each: true })
  tags?: number[];
}

export class UpdateTaskDto extends PartialType(CreateTaskDto, { skipNullProperties: false }) {}

export class CreateCommentDto {
  @ApiProperty({ example: 'Ready for review.', maxLength: 5000 })
  @IsText(5000)
  body!: string;
}
