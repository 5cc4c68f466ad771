import type { Contender } from './contenders.js';
import { ownId, PROJECTS_PER_TENANT, TENANT } from './data.js';

const INSERTED = 10_000;
const CHILDREN = 100_000;
/** Rows from this id on are a bulk workload's own. */
export const FIRST_ID = 1_000_000_000;

export const CLEAN_UP = [
  `delete from task where id >= ${String(FIRST_ID)}`,
  `delete from project where id >= ${String(FIRST_ID)}`,
];

/** One large write, timed as a whole. */
export interface BulkWorkload {
  name: string;
  /** SQL that adds the rows to work on. This is not timed. */
  prepare: string[];
  run(contender: Contender): Promise<void>;
  /** A query for the ids of the rows that were written as they should be, and their number. */
  written: { sql: string; rows: number };
}

/** Spread over all of the tenant's projects, which are named by key and so have to be looked up. */
function newTasks({ byHand, database }: Contender) {
  return Array.from({ length: INSERTED }, (_, index) => ({
    id: FIRST_ID + index,
    name: `Task ${String(index)}`,
    revision: 0,
    project: ownId(database.size, index % PROJECTS_PER_TENANT),
    ...(byHand && { tenantId: byHand.tenantId }),
  }));
}

const inserted = {
  sql: `select id from task where id >= ${String(FIRST_ID)} and tenant_id = '${TENANT}'`,
  rows: INSERTED,
};

export const bulkWorkloads: BulkWorkload[] = [
  {
    name: 'insert 10,000 by flush',
    prepare: [],
    async run(contender) {
      const em = contender.fork();
      for (const task of newTasks(contender)) em.create(contender.Task, task);
      await em.flush();
    },
    written: inserted,
  },
  {
    name: 'insert 10,000 by insertMany',
    prepare: [],
    async run(contender) {
      await contender.fork().insertMany(contender.Task, newTasks(contender));
    },
    written: inserted,
  },
  {
    name: 'cascade over 100,000 children',
    prepare: [
      `insert into project (id, tenant_id, name) values (${String(FIRST_ID)}, '${TENANT}', 'Large')`,
      `insert into task (id, tenant_id, name, project_id)
        select ${String(FIRST_ID)} + n, '${TENANT}', 'Task ' || n, ${String(FIRST_ID)} from generate_series(1, ${String(CHILDREN)}) n`,
    ],
    async run(contender) {
      const { Project, Task, byHand } = contender;
      if (!byHand) {
        await contender.fork().nativeDelete(Project, { id: FIRST_ID });
        return;
      }
      await contender.fork().transactional(async (em) => {
        const deletedAt = new Date();
        await em.nativeUpdate(Project, { id: FIRST_ID, ...byHand }, { deletedAt });
        await em.nativeUpdate(Task, { project: FIRST_ID, ...byHand }, { deletedAt });
      });
    },
    written: {
      sql: `select task.id from task join project on project.id = project_id and project.deleted_at = task.deleted_at
        where project.id = ${String(FIRST_ID)}`,
      rows: CHILDREN,
    },
  },
];
