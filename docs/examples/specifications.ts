import type { EntityManager } from '@mikro-orm/postgresql';
import { spec } from 'nestjs-mikro-orm-filters/query';
import { Task } from './readme/task.entity.js';

export async function examples(em: EntityManager, ids?: number[]): Promise<unknown[]> {
  const open = spec(Task).where({ done: false });
  const chosen = ids && spec(Task).where({ id: { $in: ids } });
  const tasks = open.and(chosen).orderBy({ id: 'desc' });

  const page = await tasks.page(em, { page: 1, pageSize: 20 });
  const others = await tasks.not().count(em);

  const summary = await spec(Task).summarize(em, {
    groupBy: { done: 'done' },
    aggregates: { tasks: 'count', newest: { max: 'id' } },
    having: { tasks: { $gt: 10 } },
    orderBy: { tasks: 'desc' },
  });

  const newestOfEach = await spec(Task).orderBy({ id: 'desc' }).top(3, 'done').find(em);

  const closed = await open.where({ id: { $lt: 100 } }).update(em, { done: true });
  const deleted = await open.not().delete(em);

  return [page, others, summary, newestOfEach, closed, deleted];
}
