import type { Opt, Ref } from '@mikro-orm/core';
import { Entity, Index, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { Account } from '../auth/account.entity.js';
import { Task } from './task.entity.js';

/** Has no tenant column: a comment belongs to the organisation of its task. */
@Entity()
@GlobalFilter('tenant', { through: 'task' })
@GlobalFilter('softDelete')
@Index({ properties: ['task'] })
export class Comment {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Property({ type: 'text' })
  body!: string;

  @ManyToOne(() => Task, { ref: true, deleteRule: 'cascade' })
  task!: Ref<Task>;

  /** A comment still shows its author once that account is deleted. */
  @ManyToOne(() => Account, { ref: true, filters: { softDelete: false } })
  author!: Ref<Account>;

  @Property({ type: 'datetime', defaultRaw: 'now()' })
  createdAt!: Opt<Date>;

  @Property({ type: 'datetime', nullable: true })
  deletedAt: Date | null = null;
}
