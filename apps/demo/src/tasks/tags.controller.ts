import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { ListQuery, type Page, Specification } from 'nestjs-mikro-orm-filters/query';
import type { Tag } from './tag.entity.js';
import { TagDto } from './task.dto.js';
import { tagQuery } from './task.query.js';

@Controller('tags')
@ApiBearerAuth()
export class TagsController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  @ApiOperation({ summary: "The organisation's tags, and the built-in ones" })
  list(@ListQuery(tagQuery) tags: Specification<Tag>): Promise<Page<TagDto>> {
    return tags.project(TagDto).page(this.em);
  }
}
