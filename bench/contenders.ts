import { type EntityManager, MikroORM, RequestContext } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  type FilterDefinition,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { TENANT } from './data.js';
import type { Database, Server } from './database.js';
import { defineEntities, type Entities } from './entities.js';

/** One way of keeping queries to the tenant's live rows. */
export interface Contender extends Entities {
  name: string;
  orm: MikroORM;
  database: Database;
  hasPolicies?: boolean;
  /** What the caller has to add to every condition, if anything. */
  byHand?: { tenantId: string; deletedAt: null };
  /** Whether a builder is unfiltered until its `applyFilters` is called. */
  needsApplyFilters?: boolean;
  /** Opens what a request needs: an EntityManager of its own, and the tenant's scope. */
  inScope<T>(work: () => Promise<T>): Promise<T>;
  /** Lets SQL without a condition through, which `strict` would refuse. */
  unchecked<T>(work: () => Promise<T>): Promise<T>;
  /** The EntityManager that `inScope` has opened. */
  em(): EntityManager;
  fork(): EntityManager;
  /** So far, without `begin` and `commit`. */
  statementsSent(): number;
}

async function plain(
  name: string,
  database: Database,
  entities: Entities,
  configure = <Config extends object>(config: Config) => config,
): Promise<Contender> {
  let sent = 0;
  const onQuery = (sql: string): string => {
    sent++;
    return sql;
  };
  const orm = await MikroORM.init(
    configure({ clientUrl: database.url, entities: [entities.Project, entities.Task], onQuery }),
  );
  return {
    name,
    orm,
    database,
    ...entities,
    inScope: (work) => RequestContext.create(orm.em, work),
    em: () => orm.em.getContext(),
    unchecked: (work) => work(),
    fork: () => orm.em.fork(),
    statementsSent: () => sent,
  };
}

export async function handWritten(database: Database): Promise<Contender> {
  return {
    ...(await plain('hand-written', database, defineEntities())),
    byHand: { tenantId: TENANT, deletedAt: null },
  };
}

async function mikroOrm(name: string, database: Database, { rls = false } = {}): Promise<Contender> {
  const cond = ({ tenantId }: { tenantId?: string }): object => ({ tenantId });
  const entities = defineEntities({
    tenant: { name: 'tenant', default: true, cond, rls },
    softDelete: { name: 'softDelete', default: true, cond: { deletedAt: null } },
  });
  const contender = await plain(name, database, entities);
  // Forks inherit the parameters and the session context, as they would from a request's EntityManager.
  const request = contender.fork();
  request.setFilterParams('tenant', { tenantId: TENANT });
  return {
    ...contender,
    hasPolicies: rls,
    needsApplyFilters: true,
    fork: () => request.fork(),
    inScope: (work) => RequestContext.create(request, work),
  };
}

export async function library(
  name: string,
  database: Database,
  { rls = false, more }: { rls?: boolean; more?: (model: Entities) => FilterDefinition[] } = {},
): Promise<Contender> {
  const model = defineEntities();
  const entities = [model.Project, model.Task];
  const filters = [tenantFilter({ entities }), softDeleteFilter({ entities }), ...(more?.(model) ?? [])];
  const contender = await plain(name, database, model, (config) =>
    rls ? withRowLevelSecurity(config, filters) : config,
  );
  const service = attachGlobalFilters(contender.orm, { filters, strict: true, onBypass: () => undefined });
  return {
    ...contender,
    hasPolicies: rls,
    inScope: (work) => service.runAsTenant(TENANT, work),
    unchecked: (work) => service.runUnchecked('tests the policies', work),
  };
}

/** Runs the row-level security statements of the schema that the contender's own ORM would create. */
export async function createPolicies({ orm, database }: Pick<Contender, 'orm' | 'database'>): Promise<void> {
  const statements = (await orm.schema.getCreateSchemaSQL({ wrap: false })).split(';\n');
  for (const sql of statements) {
    if (/create policy|row level security/.test(sql)) await database.query(sql);
  }
}

/** The first is the baseline for both rows and time. */
export const contenderFactories: ((server: Server) => Promise<Contender>)[] = [
  (server) => handWritten(server.shared),
  (server) => mikroOrm('MikroORM @Filter', server.shared),
  (server) => library('this library', server.shared),
  async (server) => mikroOrm('MikroORM RLS', await server.copy(), { rls: true }),
  async (server) => library('this library with RLS', await server.copy(), { rls: true }),
];
