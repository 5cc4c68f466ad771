import { type EntityManager, LockMode, raw } from '@mikro-orm/postgresql';
import type { GlobalFilters, SoftDeletes } from 'nestjs-mikro-orm-filters';
import PQueue from 'p-queue';
import { type Input, PLANNED_FAILURE, type Result, type Row, TREE_TASKS } from '../protocol.js';
import { Comment, Project, Task } from './entities.js';
import { relays } from './relays.js';

export interface Context extends Input {
  em: EntityManager;
  filters: GlobalFilters;
  softDeletes: SoftDeletes;
  hungUp: () => boolean;
}

const FIXED = { fixed: true };
const queue = new PQueue({ concurrency: 2 });

const fixedTasks = async ({ em }: Context): Promise<Result> => ({ rows: await em.find(Task, FIXED) });

function createTree(em: EntityManager, name: string): Project {
  const project = em.create(Project, { name });
  for (let made = 0; made < TREE_TASKS; made++) {
    em.create(Comment, { name, task: em.create(Task, { name, project }) });
  }
  return project;
}

async function populate({ em }: Context, strategy: 'joined' | 'select-in'): Promise<Result> {
  const projects = await em.find(Project, FIXED, { populate: ['tasks.comments'], strategy });
  const tasks = projects.flatMap((project) => project.tasks.getItems());
  return { rows: [...projects, ...tasks, ...tasks.flatMap((task) => task.comments.getItems())] };
}

function swallowPlanned(error: unknown): void {
  if (!(error instanceof Error && error.message === PLANNED_FAILURE)) throw error;
}

/** No handler names its tenant, so only the library keeps the rows apart. */
export const handlers = {
  find: fixedTasks,
  latest: async ({ em }) => ({ rows: await em.findAll(Project, { orderBy: { id: 'desc' }, limit: 5 }) }),
  findForeign: async ({ em, id }) => ({ rows: await em.find(Task, { id }) }),
  populateJoined: (context) => populate(context, 'joined'),
  populateSelectIn: (context) => populate(context, 'select-in'),
  async builder({ em }) {
    const tasks = await em.qb(Task, 't').select('*').joinAndSelect('t.project', 'p').where(FIXED).getResult();
    return { rows: tasks.flatMap((task) => [task, task.project]) };
  },
  async stream({ em, hungUp }) {
    const rows: Row[] = [];
    for await (const task of em.stream(Task, { where: FIXED, chunkSize: 2 })) {
      if (hungUp()) break;
      rows.push(task);
    }
    return { rows };
  },
  rawSql: async ({ em }) => ({
    rows: await em.execute<Row[]>(
      'select id, tenant_id as "tenantId", name from task where fixed and deleted_at is null',
    ),
  }),

  async insert({ em, token }) {
    const project = createTree(em, token);
    await em.flush();
    return { rows: [project] };
  },
  update: async ({ em, id, token }) => ({
    count: await em.nativeUpdate(Task, { id }, { log: raw('log || ?', [` ${token}`]) }),
  }),
  updateLocked: ({ em, id, token }) =>
    em.transactional(async (inner) => {
      const task = await inner.findOneOrFail(Task, id, { lockMode: LockMode.PESSIMISTIC_WRITE });
      task.log += ` ${token}`;
      return { count: 1 };
    }),
  updateForeign: async ({ em, id, token }) => ({
    count: await em.nativeUpdate(Task, { id }, { name: token }),
  }),
  delete: async ({ em, id }) => ({ count: await em.nativeDelete(Project, { id }) }),
  async remove({ em, id }) {
    const projects = await em.find(Project, { id });
    await em.remove(projects).flush();
    return { count: projects.length };
  },
  restore: async ({ softDeletes, id }) => ({ count: await softDeletes.restore(Project, { id }) }),

  routeOverride: fixedTasks,
  requestOverride(context) {
    context.filters.disable('softDelete');
    return fixedTasks(context);
  },
  blockOverride: (context) => context.filters.run({ disable: ['softDelete'] }, () => fixedTasks(context)),
  async acrossTenants(context) {
    const count = await context.filters.runAcrossTenants('soak', () => context.em.count(Project, FIXED));
    return { count, ...(await fixedTasks(context)) };
  },

  ...relays,
  queued: (context) => queue.add(context.filters.bind(() => fixedTasks(context))),
  /** Work that another tenant's block has left behind must be refused. */
  async leftBehind(context) {
    const late = (): Promise<unknown> =>
      new Promise((resolve) => setImmediate(resolve)).then(() => fixedTasks(context));
    const [outcome] = await context.filters.runAsTenant(context.otherTenant, () => [late()]);
    const code = await outcome.catch((error: { code?: string }) => error.code);
    return { count: code === 'SCOPE_ENDED' ? 1 : 0 };
  },

  async throwInOverride({ em, filters }) {
    filters.disable('tenant', 'softDelete');
    await em.count(Project, FIXED);
    throw new Error(PLANNED_FAILURE);
  },
  /** Changes tenant inside a transaction, throws there, and reads on with the same connection. */
  catchFromBlock: (context) =>
    context.em.transactional(async () => {
      let count = 0;
      await context.filters
        .runAsTenant(context.otherTenant, async () => {
          count = await context.em.count(Task, { ...FIXED, name: { $like: `${context.otherTenant}/%` } });
          throw new Error(PLANNED_FAILURE);
        })
        .catch(swallowPlanned);
      return { count, ...(await fixedTasks(context)) };
    }),
  throwInTransaction: ({ em, id, token }) =>
    em.transactional(async (inner) => {
      createTree(inner, token);
      await inner.flush();
      await inner.nativeDelete(Project, { id });
      throw new Error(PLANNED_FAILURE);
    }),
} satisfies Record<string, (context: Context) => Promise<Result>>;

export type Kind = keyof typeof handlers;
