import { ApiProperty, ApiPropertyOptional, PartialType } from '@nestjs/swagger';
import { IsBoolean } from 'class-validator';
import { IsText, MayBeOmitted } from '../http/validation.js';

export class CreateProjectDto {
  @ApiProperty({ example: 'Mobile app', maxLength: 200 })
  @IsText(200)
  name!: string;

  @ApiPropertyOptional({ description: 'False archives the project' })
  @MayBeOmitted()
  @IsBoolean()
  isActive?: boolean;
}

export class UpdateProjectDto extends PartialType(CreateProjectDto, { skipNullProperties: false }) {}
