import type { EntityManager } from '@mikro-orm/postgresql';
import { CLEAN_UP, FIRST_ID } from './bulk-workloads.js';
import { type Contender, handWritten, library } from './contenders.js';
import { ownId } from './data.js';
import type { Database } from './database.js';
import { delayingProxy } from './delaying-proxy.js';
import { measure } from './measure.js';
import { summarize } from './report.js';

export const ROUND_TRIPS = { name: 'round trips' };

let nextId = FIRST_ID;

/** Changes a project and a task in each flush. */
export async function flushPairs(contender: Contender, em: EntityManager, flushes: number): Promise<void> {
  const where = { id: ownId(contender.database.size, 0), ...contender.byHand };
  const task = await em.findOneOrFail(contender.Task, where, { populate: ['project'] });
  for (let flush = 0; flush < flushes; flush++) {
    task.revision++;
    task.project.unwrap().name = `Project ${task.revision}`;
    await em.flush();
  }
}

const CASES: Record<string, (contender: Contender) => Promise<unknown>> = {
  'three flushes of two changes, in a transaction': (contender) =>
    contender.em().transactional((em) => flushPairs(contender, em, 3)),
  'a flush with a link that is not loaded': (contender) => {
    const { Task, byHand, database } = contender;
    const em = contender.em();
    em.create(Task, { id: nextId++, name: 'New', revision: 0, project: ownId(database.size, 0), ...byHand });
    return em.flush();
  },
};

/** Times writes over a connection with 1 ms of delay, which loopback lacks. */
export async function compareRoundTrips(database: Database, rounds: number): Promise<string[][]> {
  const proxy = await delayingProxy(database.url);
  const distant = { ...database, url: proxy.url };
  const contenders = [await handWritten(distant), await library('this library', distant)];
  const names = contenders.map(({ name }) => name);
  const table = [['with 1 ms of delay', ...names, ...names.map((name) => `trips, ${name}`)]];
  try {
    for (const [name, run] of Object.entries(CASES)) {
      const samples = await measure({ run }, contenders, [0], { rounds, warmUp: 200 });
      const trips: string[] = [];
      for (const contender of contenders) {
        const before = proxy.trips();
        await contender.inScope(() => run(contender));
        trips.push(String(proxy.trips() - before));
      }
      table.push([name, ...summarize(samples), ...trips]);
    }
  } finally {
    for (const { orm } of contenders) await orm.close();
    proxy.close();
    for (const sql of CLEAN_UP) await database.query(sql);
    await database.undoChanges();
  }
  return table;
}
