import { Cascade, type Collection, EntitySchema, type Opt } from '@mikro-orm/core';

interface Owned {
  id: number;
  tenantId: Opt<string>;
  name: string;
  fixed: Opt<boolean>;
  deletedAt?: Date | null;
}

export interface Project extends Owned {
  tasks: Collection<Task>;
}

export interface Task extends Owned {
  /** Each update appends its token, so that a single lost one shows. */
  log: Opt<string>;
  project: Project;
  comments: Collection<Comment>;
}

export interface Comment extends Owned {
  task: Task;
}

const columns = () =>
  ({
    id: { type: 'integer', primary: true },
    tenantId: { type: 'text' },
    name: { type: 'text' },
    fixed: { type: 'boolean', default: false },
    deletedAt: { type: 'datetime', nullable: true },
  }) as const;
const cascade = [Cascade.PERSIST, Cascade.REMOVE];

export const Project: EntitySchema<Project> = new EntitySchema<Project>({
  name: 'Project',
  indexes: [{ properties: ['tenantId', 'id'] }],
  properties: { ...columns(), tasks: { kind: '1:m', entity: () => Task, mappedBy: 'project', cascade } },
});

export const Task: EntitySchema<Task> = new EntitySchema<Task>({
  name: 'Task',
  indexes: [{ properties: ['tenantId', 'fixed'] }],
  properties: {
    ...columns(),
    log: { type: 'text', default: '' },
    project: { kind: 'm:1', entity: () => Project, index: true },
    comments: { kind: '1:m', entity: () => Comment, mappedBy: 'task', cascade },
  },
});

export const Comment: EntitySchema<Comment> = new EntitySchema<Comment>({
  name: 'Comment',
  properties: { ...columns(), task: { kind: 'm:1', entity: () => Task, index: true } },
});
