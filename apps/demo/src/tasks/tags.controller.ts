import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import { ApiBearerAuth, ApiOperation } from '@nestjs/swagger';
import { Tag } from './tag.entity.js';

@Controller('tags')
@ApiBearerAuth()
export class TagsController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  @ApiOperation({ summary: "The organisation's tags" })
  list(): Promise<Tag[]> {
    return this.em.findAll(Tag, { orderBy: { name: 'asc' } });
  }
}
