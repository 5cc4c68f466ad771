import { Collection, type Opt, type Ref, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from './tenant-row.js';

@Entity()
export class Project extends TenantRow {
  @OneToMany(() => Task, 'project')
  tasks = new Collection<Task>(this);
}

@Entity()
export class Badge extends TenantRow {
  @OneToOne(() => Member, 'badge', { nullable: true })
  member!: Rel<Member> | null;
}

@Entity()
export class Member extends TenantRow {
  @OneToOne(() => Badge, { inversedBy: 'member', nullable: true })
  badge!: Rel<Badge> | null;
}

@Entity()
export class Tag extends TenantRow {
  @ManyToMany(() => Task, 'tags')
  tasks = new Collection<Task>(this);
}

/** Shared by all tenants, and linked to filtered rows in both directions. */
@Entity()
export class Category {
  @PrimaryKey({ type: 'string' })
  id!: string;

  @ManyToOne(() => Member, { nullable: true })
  lead!: Rel<Member> | null;

  @OneToMany(() => Task, 'category')
  tasks = new Collection<Task>(this);
}

@Entity()
export class Task extends TenantRow {
  @Property({ type: 'integer' })
  points!: number;

  @ManyToOne(() => Project, { ref: true })
  project!: Ref<Project>;

  @ManyToOne(() => Member)
  author!: Rel<Member>;

  @ManyToOne(() => Member, { ref: true, nullable: true })
  reviewer!: Ref<Member> | null;

  @ManyToOne(() => Member, { nullable: true })
  assignee!: Rel<Member> | null;

  @ManyToOne(() => Category, { nullable: true })
  category!: Rel<Category> | null;

  @ManyToMany({ entity: () => Tag, inversedBy: 'tasks' })
  tags = new Collection<Tag>(this);

  @OneToMany(() => Comment, 'task')
  comments = new Collection<Comment>(this);
}

@Entity()
@GlobalFilter('tenant', { through: 'task' })
@GlobalFilter('softDelete')
export class Comment {
  @PrimaryKey({ type: 'string' })
  id!: string;

  @Property({ type: 'string', nullable: true })
  body?: string;

  @Property({ type: 'datetime', nullable: true })
  deletedAt?: Date | null;

  @ManyToOne(() => Task, { deleteRule: 'cascade' })
  task!: Rel<Task>;
}

@Entity()
export class Reminder extends TenantRow {
  @ManyToOne(() => Task, { eager: true, deleteRule: 'cascade' })
  task!: Rel<Task>;
}

/** Deleted for good, and with a generated key, which `clone` needs. */
@Entity()
@GlobalFilter('tenant')
export class Draft {
  @PrimaryKey({ type: 'string', defaultRaw: 'gen_random_uuid()' })
  id!: string;

  @Property({ type: 'string' })
  tenantId!: Opt<string>;

  @Property({ type: 'string', nullable: true, unique: true })
  slug?: string;

  @Property({ type: 'string', nullable: true })
  name?: string;

  @ManyToOne(() => Project, { nullable: true })
  project?: Rel<Project> | null;

  @ManyToOne(() => Draft, { nullable: true })
  parent?: Draft | null;
}

export const entities = [Project, Badge, Member, Tag, Category, Task, Comment, Reminder, Draft];
