import type { Contender } from './contenders.js';

export interface Workload {
  name: string;
  /** The table whose ids `run` is given. */
  table: 'project' | 'task';
  /** One operation. It returns the entities it read, for comparison between contenders. */
  run(contender: Contender, id: number): Promise<object | null>;
}

export const workloads: Workload[] = [
  {
    name: 'lookup by id',
    table: 'task',
    run: (contender, id) => contender.em().findOne(contender.Task, { id, ...contender.byHand }),
  },
  {
    name: 'page of 20',
    table: 'task',
    run: (contender, id) =>
      contender
        .em()
        .find(
          contender.Task,
          { ...contender.byHand },
          { orderBy: { id: 'asc' }, limit: 20, offset: (id % 3) * 20 },
        ),
  },
  {
    name: 'populate',
    table: 'project',
    run: (contender, id) =>
      contender.em().findOne(
        contender.Project,
        { id, ...contender.byHand },
        {
          populate: ['tasks'],
          ...(contender.byHand && { populateWhere: { tasks: { ...contender.byHand } } }),
        },
      ),
  },
  {
    name: 'builder join',
    table: 'project',
    async run(contender, id) {
      const builder = contender
        .em()
        .createQueryBuilder(contender.Task, 't')
        .select('*')
        .innerJoinAndSelect('t.project', 'p', { ...contender.byHand })
        .where({ project: id, ...contender.byHand })
        .orderBy({ id: 'asc' });
      if (contender.needsApplyFilters) await builder.applyFilters();
      return builder.getResultList();
    },
  },
  {
    name: 'load, change, flush',
    table: 'task',
    async run(contender, id) {
      const em = contender.em();
      const task = await em.findOne(contender.Task, { id, ...contender.byHand });
      if (task) task.revision += 1;
      await em.flush();
      return task;
    },
  },
];
