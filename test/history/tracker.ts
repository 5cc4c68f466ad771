import { Collection, type Ref, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import type { Options } from '@mikro-orm/postgresql';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useOrm } from '../scope/use-orm.js';

@Entity({ abstract: true })
@GlobalFilter('tenant', 'softDelete')
export abstract class Row {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  @Property({ type: 'text' }) name!: string;
}

@Entity()
export class Project extends Row {
  @OneToMany(() => Task, 'project', { orphanRemoval: true }) tasks = new Collection<Task>(this);
}

@Entity()
export class Tag extends Row {
  @ManyToMany(() => Task, 'tags') tasks = new Collection<Task>(this);
}

@Entity()
export class Brief extends Row {
  @OneToOne(() => Task, 'brief', { nullable: true }) task!: Rel<Task> | null;
}

@Entity()
export class Budget extends Row {
  @OneToOne(() => Task, 'budget', { ref: true, nullable: true, orphanRemoval: true }) task!: Ref<Task> | null;
}

@Entity()
export class Task extends Row {
  @ManyToOne(() => Project, { ref: true }) project!: Ref<Project>;
  @ManyToOne(() => Project, { ref: true, nullable: true }) optionalRef!: Ref<Project> | null;
  @ManyToOne(() => Project) plain!: Project;
  @ManyToOne(() => Project, { nullable: true }) optionalPlain!: Project | null;
  @OneToOne(() => Brief, { inversedBy: 'task', nullable: true }) brief!: Brief | null;
  @OneToOne(() => Budget, { inversedBy: 'task', ref: true, orphanRemoval: true }) budget!: Ref<Budget>;
  @ManyToMany(() => Tag, 'tasks', { owner: true }) tags = new Collection<Tag>(this);
}

/** In every table row 2 is deleted, row 3 belongs to globex, and the others are live rows of acme. */
export const [LIVE, DELETED, FOREIGN] = [1, 2, 3];
/** Live rows whose to-one relations lead to the deleted and to the foreign row. */
export const [TO_DELETED, TO_FOREIGN] = [4, 5];

const rows = `(values
  (${LIVE},       'acme',   null,  'live',    ${LIVE},    ${LIVE}),
  (${DELETED},    'acme',   now(), 'deleted', ${LIVE},    ${TO_DELETED}),
  (${FOREIGN},    'globex', null,  'foreign', ${LIVE},    ${TO_FOREIGN}),
  (${TO_DELETED}, 'acme',   null,  'live',    ${DELETED}, ${DELETED}),
  (${TO_FOREIGN}, 'acme',   null,  'live',    ${FOREIGN}, ${FOREIGN})
) as seed (id, tenant_id, deleted_at, name, project, partner)`;
const columns = 'id, tenant_id, deleted_at, name';

const seed = `
  ${['project', 'tag', 'brief', 'budget'].map((table) => `insert into ${table} (${columns}) select ${columns} from ${rows};`).join('')}
  insert into task (${columns}, project_id, optional_ref_id, plain_id, optional_plain_id, brief_id, budget_id)
    select ${columns}, project, project, project, project, partner, partner from ${rows};
  insert into task_tags (task_id, tag_id) values (1, 1), (1, 2), (1, 3), (2, 1), (3, 1), (3, 3);
`;

export const strategies = ['select-in', 'joined', 'balanced'] as const;

export const scopes = {
  narrow: {},
  wide: { disable: ['tenant', 'softDelete'] },
  withDeleted: { disable: ['softDelete'] },
  onlyDeleted: { params: { softDelete: { deleted: true } } },
  globex: { params: { tenant: { tenantId: 'globex' } } },
};
export type Scope = keyof typeof scopes;

export function useTracker(config: Partial<Options> = {}) {
  const app = useOrm({
    config: { entities: [Project, Tag, Brief, Budget, Task], ...config },
    filters: [tenantFilter({ resolve: () => 'acme' }), softDeleteFilter()],
    seed,
  });

  /** Changes the scope and keeps the EntityManager, which runAsTenant would replace. */
  const within = <T>(scope: Scope, work: () => Promise<T>) => app.filters.run(scopes[scope], work);
  const writes = () => app.sql.filter((sql) => /^\s*(insert|update|delete)/.test(sql));

  return { app, within, writes, fork: () => app.orm.em.fork() };
}
