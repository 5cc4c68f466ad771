import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
  Unique,
} from '@mikro-orm/decorators/legacy';
import type { Options } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { useTrash } from './use-trash.js';

const AMONG_LIVE_ROWS = { where: 'deleted_at is null' };

@Entity()
export class Tag extends TenantRow {
  @ManyToMany(() => Project, 'tags') projects = new Collection<Project>(this);
}

@Entity()
export class Charter extends TenantRow {
  @OneToOne(() => Project, 'charter', { nullable: true }) project?: Rel<Project> | null;
}

@Entity()
@Unique({ properties: ['tenantId', 'name'], ...AMONG_LIVE_ROWS })
export class Project extends TenantRow {
  @OneToMany(() => Task, 'project', { cascade: [Cascade.ALL] }) tasks = new Collection<Task>(this);
  @OneToMany(() => Note, 'project', { orphanRemoval: true }) notes = new Collection<Note>(this);
  @OneToMany(() => Upload, 'project', { orphanRemoval: true }) uploads = new Collection<Upload>(this);
  @OneToMany(() => Mention, 'project') mentions = new Collection<Mention>(this);
  @ManyToMany(() => Tag, 'projects', { owner: true }) tags = new Collection<Tag>(this);
  @OneToOne(() => Charter, { inversedBy: 'project', nullable: true, orphanRemoval: true })
  charter?: Charter | null;
  @OneToOne(() => Budget, 'project', { nullable: true, orphanRemoval: true }) budget?: Rel<Budget> | null;
}

@Entity()
@Unique({ properties: ['tenantId', 'name'], ...AMONG_LIVE_ROWS })
export class Task extends TenantRow {
  @ManyToOne(() => Project) project!: Project;
}

/** Only the foreign key says that it goes with its task. */
@Entity()
export class Remark extends TenantRow {
  @ManyToOne(() => Task, { deleteRule: 'cascade' }) task!: Task;
}

@Entity()
export class Note extends TenantRow {
  @ManyToOne(() => Project, { nullable: true }) project?: Project | null;
}

@Entity()
@Unique({ properties: ['project'], ...AMONG_LIVE_ROWS })
export class Budget extends TenantRow {
  @OneToOne(() => Project, { inversedBy: 'budget', nullable: true, unique: false }) project?: Project | null;
}

/** Cascades from its project, and is not soft-deletable. */
@Entity()
@GlobalFilter('tenant')
export class Upload {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId!: string;
  @ManyToOne(() => Project, { nullable: true }) project?: Project | null;
}

/** Nothing cascades to these two. */
@Entity()
export class Mention extends TenantRow {
  @ManyToOne(() => Project, { nullable: true, deleteRule: 'set null' }) project?: Project | null;
}

@Entity()
export class Invoice extends TenantRow {
  @ManyToOne(() => Project) project!: Project;
}

export const SOFT_TABLES = [
  'project',
  'task',
  'remark',
  'note',
  'charter',
  'budget',
  'mention',
  'tag',
  'invoice',
];
export const TABLES = [...SOFT_TABLES, 'upload', 'project_tags'];
export const RELATIONS = ['tasks', 'notes', 'uploads', 'mentions', 'tags', 'charter', 'budget'] as const;

/** The rows that a delete of this project marks, sorted. */
export const familyOf = (project: string) =>
  ['', '.budget', '.charter', '.note', '.remark', '.task'].map((suffix) => project + suffix);

const PROJECTS = `(values ('a', 'acme'), ('b', 'acme'), ('g', 'globex')) as seed (id, tenant)`;
const onePerProject = (table: string, key = 'project_id', target = 'id') =>
  `insert into ${table} (id, tenant_id, ${key}) select id || '.${table}', tenant, ${target} from ${PROJECTS};`;

/** The projects `a` and `b` of acme and `g` of globex, each with one row of every kind, such as `a.task`. */
const seed = `
  ${onePerProject('charter', 'name')}
  ${onePerProject('tag', 'name')}
  insert into project (id, tenant_id, name, charter_id) select id, tenant, upper(id), id || '.charter' from ${PROJECTS};
  ${['task', 'note', 'budget', 'upload', 'mention'].map((table) => onePerProject(table)).join('')}
  ${onePerProject('remark', 'task_id', `id || '.task'`)}
  insert into project_tags (project_id, tag_id) select id, id || '.tag' from ${PROJECTS};`;

export function useProjects(config?: Options) {
  const entities = [Tag, Charter, Project, Task, Remark, Note, Budget, Upload, Mention, Invoice];
  const tools = useTrash({ entities, seed, config });
  return {
    ...tools,
    deleted: () => tools.deletedIn(...SOFT_TABLES),
    everything: () => tools.dump(...TABLES),
    /** Every row without its mark, which is all that a soft delete may change. */
    unmarked: () =>
      tools.inspect(
        TABLES.map((table) => `select cast(to_jsonb(t) - 'deleted_at' as text) from ${table} t`).join(
          ' union all ',
        ),
      ),
  };
}
