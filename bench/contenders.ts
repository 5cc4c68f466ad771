import { type EntityManager, MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { TENANT } from './database.js';
import { defineEntities, type Entities } from './entities.js';

/** One way of keeping queries to the tenant's live rows. */
export interface Contender extends Entities {
  name: string;
  orm: MikroORM;
  /** What the caller has to add to every condition, if anything. */
  byHand?: { tenantId: string; deletedAt: null };
  /** Opens what a request would have open already. This is not timed. */
  inScope<T>(work: () => Promise<T>): Promise<T>;
  /** Gives the new EntityManager of one operation. This is timed. */
  fork(): EntityManager;
  /** So far, without `begin` and `commit`. */
  statementsSent(): number;
}

async function plain(name: string, clientUrl: string, entities: Entities): Promise<Contender> {
  let sent = 0;
  const onQuery = (sql: string): string => {
    sent++;
    return sql;
  };
  const orm = await MikroORM.init({ clientUrl, entities: [entities.Project, entities.Task], onQuery });
  return {
    name,
    orm,
    ...entities,
    inScope: (work) => work(),
    fork: () => orm.em.fork(),
    statementsSent: () => sent,
  };
}

async function handWritten(url: string): Promise<Contender> {
  return {
    ...(await plain('hand-written', url, defineEntities())),
    byHand: { tenantId: TENANT, deletedAt: null },
  };
}

async function mikroOrmFilters(url: string): Promise<Contender> {
  const entities = defineEntities({
    tenant: { name: 'tenant', default: true, cond: ({ tenantId }: { tenantId?: string }) => ({ tenantId }) },
    softDelete: { name: 'softDelete', default: true, cond: { deletedAt: null } },
  });
  const contender = await plain('MikroORM @Filter', url, entities);
  // Forks inherit the parameters, as they would from a request's EntityManager.
  const request = contender.fork();
  request.setFilterParams('tenant', { tenantId: TENANT });
  return { ...contender, fork: () => request.fork() };
}

async function thisLibrary(url: string): Promise<Contender> {
  const contender = await plain('this library', url, defineEntities());
  const entities = [contender.Project, contender.Task];
  const filters = attachGlobalFilters(contender.orm, {
    filters: [tenantFilter({ entities }), softDeleteFilter({ entities })],
  });
  return { ...contender, inScope: (work) => filters.runAsTenant(TENANT, work) };
}

/** The first is the baseline for both rows and time. */
export const contenderFactories = [handWritten, mikroOrmFilters, thisLibrary];
