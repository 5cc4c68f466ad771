import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import { Project } from './project.entity.js';

export const projectQuery = defineQuery(Project, {
  fields: { id: true, name: true, created: 'createdAt' },
  defaultSort: 'name',
});
