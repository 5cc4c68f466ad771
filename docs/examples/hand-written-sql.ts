import type { EntityManager } from '@mikro-orm/postgresql';
import type { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { Task } from './writes.js';

export function countByProject(em: EntityManager): Promise<object[]> {
  const tasks = em.qb(Task).toRaw();
  return em.execute('select project_id, count(*) from (?) as t group by 1', [tasks]);
}

export function countProjects(em: EntityManager, filters: GlobalFilters): Promise<object[]> {
  return filters.runUnchecked('names the tenant itself', () =>
    em.execute('select count(*) from project where tenant_id = ?', [filters.tenantId]),
  );
}
