// A new Nest project has `declaration` on, which fails on an inferred type that the package does not export.
import { defineEntity, type EntityManager, p } from '@mikro-orm/core';
import { type GlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';
import { defineQuery, spec } from 'nestjs-mikro-orm-filters/query';

const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary(), text: p.text() } });

export class NoteDto extends ResponseDto(Note) {}
export class CreateNoteDto extends CreateDto(Note) {}
export class UpdateNoteDto extends UpdateDto(Note) {}

export const definitions = [tenantFilter(), softDeleteFilter()];
export const notes = defineQuery(Note, { fields: { text: true } });

export const read = (em: EntityManager) => ({
  page: spec(Note).project(NoteDto).page(em),
  cursorPage: spec(Note).cursorPage(em),
  summary: spec(Note).summarize(em, { groupBy: { text: 'text' }, aggregates: { last: { max: 'id' } } }),
});

export const use = (filters: GlobalFilters) => ({
  defaults: filters.defaults,
  captured: filters.capture(),
  explained: filters.explain(Note),
  run: filters.forEachTenant(['acme'], () => Promise.resolve()),
});
