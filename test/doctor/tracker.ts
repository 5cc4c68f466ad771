import { Collection } from '@mikro-orm/core';
import {
  Entity,
  Index,
  ManyToMany,
  ManyToOne,
  PrimaryKey,
  Property,
  Unique,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';

@Entity()
class Plan {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', unique: true }) name!: string;
}

@Entity()
@GlobalFilter('tenant')
@Unique({ properties: ['tenantId', 'name'] })
class Tag {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'text', nullable: true }) name?: string;
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
class Project {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', index: true }) tenantId!: string;
  @Property({ type: 'text', nullable: true }) name?: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @ManyToOne(() => Plan, { nullable: true }) plan?: Plan;
  @ManyToOne(() => Tag, { nullable: true }) mainTag?: Tag;
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}

@Entity()
@GlobalFilter('tenant', { through: 'project' })
@GlobalFilter('softDelete', { property: 'isDeleted' })
@Index({ properties: ['project'] })
class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text', nullable: true }) name?: string;
  @Property({ type: 'boolean', default: false }) isDeleted!: boolean;
  @ManyToOne(() => Project, { deleteRule: 'cascade' }) project!: Project;
  @ManyToOne(() => Project, { nullable: true }) movedFrom?: Project;
  @ManyToOne(() => Tag) tag!: Tag;
}

/** A model that the doctor finds nothing wrong with. */
export const entities = [Plan, Tag, Project, Task];

/** Rows 1 are one tenant's and rows 2 another's. */
export const ROWS = `
  insert into plan values (1, 'free');
  insert into tag (id, tenant_id) values (1, 'acme'), (2, 'globex');
  insert into project (id, tenant_id, plan_id, main_tag_id) values (1, 'acme', 1, 1), (2, 'globex', 1, 2);
  insert into project_tags (project_id, tag_id) values (1, 1), (2, 2);
  insert into task (id, project_id, moved_from_id, tag_id) values (1, 1, 1, 1), (2, 2, 2, 2);`;
