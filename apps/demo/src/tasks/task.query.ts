import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import { projectQuery } from '../projects/project.query.js';
import { Tag } from './tag.entity.js';
import { Task } from './task.entity.js';

export const tagQuery = defineQuery(Tag, { fields: { id: true, name: true }, defaultSort: 'name' });

export const taskQuery = defineQuery(Task, {
  fields: {
    id: true,
    name: true,
    status: true,
    created: 'createdAt',
    project: { query: projectQuery },
    tags: { query: tagQuery },
    search: ['name', 'project.name'],
  },
  parameters: { status: 'status', q: { field: 'search', op: 'contains', ignoreCase: true } },
  defaultSort: 'created',
});

export const taskSummary = defineQuery(Task, {
  fields: { status: true, created: 'createdAt', 'project.name': true, 'tags.name': true },
  summary: { groupBy: ['status', 'project.name'], aggregates: ['created'] },
});
