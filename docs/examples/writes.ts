import type { Opt } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property, Unique } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import {
  GlobalFilter,
  type GlobalFilters,
  softDeleteFilter,
  type SoftDeletes,
} from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant', 'softDelete')
@Unique({ properties: ['tenantId', 'name'], where: { deletedAt: null } })
export class Project {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: Opt<string>;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Entity()
@GlobalFilter('tenant', { through: 'project' })
@GlobalFilter('softDelete')
export class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Project, { deleteRule: 'cascade' }) project!: Project;
  @Property({ type: 'text', nullable: true }) deletedBy?: string | null;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Entity()
export class AuditLine {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) text!: string;
}

export const audited = softDeleteFilter({
  stamps: { deletedBy: ({ cls }) => cls.get('userId') },
  onChange: ({ kind, entity, keys, em }) => {
    keys.forEach((key) => em.create(AuditLine, { text: `${kind} ${entity.name} ${String(key)}` }));
  },
});

export async function create(em: EntityManager): Promise<Project> {
  const project = em.create(Project, { name: 'Website' });
  await em.flush(); // project.tenantId is the current tenant
  return project;
}

export async function link(em: EntityManager, projectId: number): Promise<void> {
  em.create(Task, { project: projectId });
  await em.flush(); // NOT_FOUND unless the project is this tenant's
}

export async function upsert(em: EntityManager): Promise<void> {
  await em.upsert(Project, { name: 'Website' }, { onConflictFields: ['name'] });
}

export async function deleteAndRestore(
  em: EntityManager,
  softDeletes: SoftDeletes,
  id: number,
): Promise<Project[]> {
  await em.nativeDelete(Project, { id }); // marks the project and its tasks
  const trash = await em.findAll(Project, { filters: { softDelete: { deleted: true } } });
  await softDeletes.restore(Project, { id }); // brings both back
  return trash;
}

export async function retain(filters: GlobalFilters, softDeletes: SoftDeletes): Promise<void> {
  const expired = { deletedAt: { $lt: new Date(Date.now() - 30 * 24 * 60 * 60 * 1000) } };
  await filters.runAcrossTenants('30-day retention', async () => {
    await softDeletes.purge(Project, expired);
    await softDeletes.purge(Task, expired); // those that were deleted on their own
  });
}
