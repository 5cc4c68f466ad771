import { Collection, type Opt, type Ref } from '@mikro-orm/core';
import {
  Entity,
  Enum,
  Index,
  ManyToMany,
  ManyToOne,
  OneToMany,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { Account } from '../auth/account.entity.js';
import { recordEvent } from '../events/recorded-events.js';
import { TaskCompleted } from '../events/task-completed.event.js';
import { OrganisationOwned } from '../organisations/organisation-owned.entity.js';
import { Project } from '../projects/project.entity.js';
import { Comment } from './comment.entity.js';
import { Tag } from './tag.entity.js';

export const taskStatuses = ['todo', 'doing', 'done'] as const;
export type TaskStatus = (typeof taskStatuses)[number];

@Entity()
@GlobalFilter('softDelete', 'privateTasks')
@Index({ properties: ['organisation', 'createdAt'] })
@Index({ properties: ['organisation', 'author'] })
// No tenant in this one: PostgreSQL's own cascade looks tasks up by project alone.
@Index({ properties: ['project'] })
export class Task extends OrganisationOwned {
  @Property({ type: 'text' })
  name!: string;

  @Enum({ items: [...taskStatuses], default: 'todo' })
  status: Opt<TaskStatus> = 'todo';

  /** A private task is for its author and the organisation's admins. */
  @Property({ type: 'boolean', default: false })
  isPrivate: Opt<boolean> = false;

  @ManyToOne(() => Project, { ref: true, deleteRule: 'cascade' })
  project!: Ref<Project>;

  @ManyToOne(() => Account, { ref: true, filters: { softDelete: false } })
  author!: Ref<Account>;

  @ManyToMany(() => Tag, undefined, { orderBy: { name: 'asc' } })
  tags = new Collection<Tag>(this);

  @OneToMany(() => Comment, (comment) => comment.task, { orderBy: { id: 'asc' } })
  comments = new Collection<Comment>(this);

  @Property({ type: 'datetime', defaultRaw: 'now()' })
  createdAt!: Opt<Date>;

  @Property({ type: 'datetime', nullable: true })
  deletedAt: Date | null = null;

  @ManyToOne(() => Account, { ref: true, nullable: true, filters: { softDelete: false } })
  deletedBy: Ref<Account> | null = null;

  moveTo(status: TaskStatus): void {
    if (status === 'done' && this.status !== 'done') recordEvent(this, new TaskCompleted(this.id));
    this.status = status;
  }
}
