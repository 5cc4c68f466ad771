import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, Res } from '@nestjs/common';
import type { Response } from 'express';
import { ResponseDto } from 'nestjs-mikro-orm-filters/dto';
import { defineQuery, ListQuery, Specification } from 'nestjs-mikro-orm-filters/query';
import { Comment, Note } from './entities.js';

export const commentQuery = defineQuery(Comment, {
  fields: {
    id: { operators: { near: ([id]) => ({ id: { $gte: Number(id) - 5, $lte: Number(id) + 5 } }) } },
    author: { path: 'note.authorId', convert: (text) => text.replace(/^user-/, '') },
    published: { type: 'boolean', filter: ([yes]) => ({ draft: !yes }) },
    readiness: { sort: (direction) => ({ draft: direction, id: 'desc' }) },
  },
});

export const noteQuery = defineQuery(Note, { allFields: { except: ['authorId'] } });

export const refineQuery = defineQuery(Note, {
  allFields: true,
  aliases: { _start: 'offset', _end: 'end', _sort: 'sorts', _order: 'order' },
  parameters: { id: 'id', id_gte: { field: 'id', op: 'gte' }, q: { search: ['id', 'authorId'] } },
});

export class NoteDto extends ResponseDto(Note) {}

@Controller()
export class NotesController {
  constructor(private readonly em: EntityManager) {}

  @Get('notes')
  list(@ListQuery(noteQuery, { item: NoteDto }) notes: Specification<Note>) {
    return notes.project(NoteDto).page(this.em);
  }

  @Get('admin/notes')
  async listForRefine(
    @ListQuery(refineQuery) notes: Specification<Note>,
    @Res({ passthrough: true }) response: Response,
  ) {
    const { items, total } = await notes.project(NoteDto).page(this.em);
    response.setHeader('x-total-count', total);
    return items;
  }
}
