import { Collection, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property, Unique } from '@mikro-orm/decorators/legacy';
import type { Options } from '@mikro-orm/postgresql';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from './use-writes.js';

@Entity({ abstract: true })
@GlobalFilter('tenant')
export abstract class Owned {
  @PrimaryKey({ type: 'string', defaultRaw: 'gen_random_uuid()' }) id!: string;
  @Property({ type: 'string' }) tenantId!: Opt<string>;
  @Property({ type: 'string', nullable: true }) name?: string;
}

@Entity()
@GlobalFilter('softDelete')
@Unique({ properties: ['tenantId', 'name'], where: 'deleted_at is null' })
export class Project extends Owned {
  @Property({ type: 'integer', nullable: true }) budget?: number;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

@Entity()
export class Tag extends Owned {}

@Entity()
export class Task extends Owned {
  @ManyToOne(() => Project, { nullable: true }) project?: Rel<Project>;
  @ManyToOne(() => Task, { nullable: true }) parent?: Task;
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}

@Entity()
@GlobalFilter('tenant', { through: 'task' })
export class Comment {
  @PrimaryKey({ type: 'string', defaultRaw: 'gen_random_uuid()' }) id!: string;
  @ManyToOne(() => Task, { nullable: true, deleteRule: 'cascade' }) task?: Rel<Task> | null;
  @ManyToOne(() => Tag, { nullable: true }) tag?: Rel<Tag>;
}

/** The rows `own` and `other` of the tenant `acme`, and `foreign` of `globex`. */
export const ownAndForeign = (...tables: string[]) =>
  tables
    .map(
      (table) => `insert into ${table} (id, tenant_id, name) values
        ('own', 'acme', 'own'), ('other', 'acme', 'other'), ('foreign', 'globex', 'foreign');`,
    )
    .join('');

export const useTracker = (config?: Options) =>
  useWrites({
    entities: [Project, Tag, Task, Comment],
    filters: [tenantFilter(), softDeleteFilter()],
    seed: `${ownAndForeign('project', 'tag', 'task')}
      insert into project (id, tenant_id, name, deleted_at) values ('deleted', 'acme', 'deleted', now());
      insert into comment (id, task_id) values ('own', 'own'), ('foreign', 'foreign');`,
    config,
  });
