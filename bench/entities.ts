import { type Collection, type EntityMetadata, EntitySchema, type Opt, type Ref } from '@mikro-orm/core';

interface Row {
  id: number;
  tenantId: Opt<string>;
  name: string;
  deletedAt: Date | null;
}

export interface Project extends Row {
  tasks: Collection<Task>;
}

export interface Task extends Row {
  revision: number;
  project: Ref<Project>;
}

export interface Entities {
  Project: EntitySchema<Project>;
  Task: EntitySchema<Task>;
}

/**
 * Each contender gets its own copy, so that none sees another's filters or warms another's code.
 * `filters` is the entity option that MikroORM's `@Filter` decorator fills.
 */
export function defineEntities(filters: EntityMetadata['filters'] = {}): Entities {
  const columns = () =>
    ({
      id: { type: 'integer', primary: true },
      tenantId: { type: 'text' },
      name: { type: 'text' },
      deletedAt: { type: 'datetime', nullable: true },
    }) as const;

  const Project: EntitySchema<Project> = new EntitySchema<Project>({
    name: 'Project',
    filters,
    properties: {
      ...columns(),
      tasks: { kind: '1:m', entity: () => Task, mappedBy: 'project', orderBy: { id: 'asc' } },
    },
  });
  const Task: EntitySchema<Task> = new EntitySchema<Task>({
    name: 'Task',
    filters,
    properties: {
      ...columns(),
      revision: { type: 'integer' },
      project: { kind: 'm:1', entity: () => Project, ref: true, deleteRule: 'cascade' },
    },
  });
  return { Project, Task };
}
