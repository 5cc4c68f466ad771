import assert from 'node:assert/strict';
import type { EntityManager, RequiredEntityData } from '@mikro-orm/postgresql';
import { CLEAN_UP, FIRST_ID } from './bulk-workloads.js';
import type { Contender } from './contenders.js';
import { TENANT } from './data.js';
import type { Task } from './entities.js';
import { summarize } from './report.js';

export const UNIT_OF_WORK = { name: 'long unit of work' };
export const UNIT_OF_WORK_ROUNDS = 9;

const SIZES = [400, 4_000, 40_000];
const PROJECTS = 4;
const TURNS_PER_ROUND = 10;
/** A turn uses up a task, so the warm-up loads them several times. */
const WARM_UP = { loads: 10, rounds: 15 };

/** One write, on the task or project with this number. */
type Write = (contender: Contender, em: EntityManager, id: number) => Promise<unknown>;

const WRITES: Record<string, Write> = {
  async 'remove, flush and find'({ Task, byHand }, em, id) {
    const task = em.getReference(Task, id);
    if (byHand) task.deletedAt = new Date();
    else em.remove(task);
    await em.flush();
  },
  async 'create, flush and find'(contender, em, id) {
    em.create(contender.Task, besideTask(contender, em, id));
    await em.flush();
  },
  'insert and find': (contender, em, id) => em.insert(contender.Task, besideTask(contender, em, id)),
  'nativeDelete and find': ({ Task, byHand }, em, id) =>
    byHand ? em.nativeUpdate(Task, { id, ...byHand }, { deletedAt: new Date() }) : em.nativeDelete(Task, id),
};

/** The data of a new task in the same project. */
function besideTask({ Task, byHand }: Contender, em: EntityManager, id: number): RequiredEntityData<Task> {
  const project = em.getReference(Task, id).project.id;
  return {
    id: id + 500_000,
    name: 'New',
    revision: 0,
    project,
    ...(byHand && { tenantId: byHand.tenantId }),
  };
}

/** CPU time in Node for one write and one find, in an EntityManager that holds many tasks on their projects. */
export async function compareUnitsOfWork(contenders: Contender[]): Promise<string[][]> {
  const table = [['CPU time of a turn', ...contenders.map(({ name }) => name)]];
  const { database } = contenders[0];
  for (const [name, write] of Object.entries(WRITES)) {
    await warmUp(contenders, write);
    for (const size of SIZES) {
      const rounds: (() => Promise<number>)[] = [];
      for (const [index, contender] of contenders.entries()) {
        rounds.push(await load(contender, FIRST_ID + index * 1_000_000, size, write));
      }
      const samples = contenders.map((): number[] => []);
      for (let round = -3; round < UNIT_OF_WORK_ROUNDS; round++) {
        for (const index of round % 2 === 0 ? contenders.keys() : [...contenders.keys()].reverse()) {
          const time = await rounds[index]();
          if (round >= 0) samples[index].push(time);
        }
      }
      table.push([`${name}, ${size.toLocaleString('en')} tasks`, ...summarize(samples)]);
      for (const sql of CLEAN_UP) await database.query(sql);
    }
  }
  return table;
}

/** Without it, the smallest size would time code that V8 has yet to optimise. */
async function warmUp(contenders: Contender[], write: Write): Promise<void> {
  for (let pass = 0; pass < WARM_UP.loads; pass++) {
    for (const contender of contenders) {
      const next = await load(contender, FIRST_ID, SIZES[0], write);
      for (let round = 0; round < WARM_UP.rounds; round++) await next();
      for (const sql of CLEAN_UP) await contender.database.query(sql);
    }
  }
}

/** Gives the function that runs the next round. */
async function load(
  contender: Contender,
  first: number,
  size: number,
  write: Write,
): Promise<() => Promise<number>> {
  const { Project, Task, byHand, database } = contender;
  await database.query(`
    insert into project (id, tenant_id, name)
      select ${first} + n, '${TENANT}', 'Project' from generate_series(0, ${PROJECTS - 1}) n;
    insert into task (id, tenant_id, name, project_id)
      select ${first} + n, '${TENANT}', 'Task', ${first} + n % ${PROJECTS} from generate_series(0, ${size - 1}) n;
    analyze`);
  const em = contender.fork();
  const where = { id: { $gte: first, $lt: first + PROJECTS }, ...byHand };
  await contender.inScope(() => em.find(Project, where, { populate: ['tasks'] }));

  let turns = 0;
  return () =>
    contender.inScope(async () => {
      const start = process.cpuUsage();
      for (let turn = 0; turn < TURNS_PER_ROUND; turn++, turns++) {
        await write(contender, em, first + turns);
        const id = first + size - 1 - turns;
        assert.equal((await em.findOne(Task, { id, name: 'Task', ...byHand }))?.id, id);
      }
      const { user, system } = process.cpuUsage(start);
      return (user + system) / 1000 / TURNS_PER_ROUND;
    });
}
