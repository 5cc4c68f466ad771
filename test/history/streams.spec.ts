import type { EntityManager } from '@mikro-orm/postgresql';
import { createFixture, type Fixture } from '../isolation/fixture.js';
import { Task } from '../isolation/model.js';
import { byId, idOf } from '../isolation/results.js';
import { PROJECT_BY_TASK } from '../isolation/seed.js';

let fixture: Fixture;
beforeAll(async () => {
  fixture = await createFixture();
});
afterAll(() => fixture.close());

describe.each<[string, (em: EntityManager) => AsyncIterable<Task>]>([
  ['em.stream', (em) => em.stream(Task, { populate: ['project'] })],
  ["a builder's stream", (em) => em.qb(Task, 't').select('*').leftJoinAndSelect('t.project', 'p').stream()],
])('%s', (_name, stream) => {
  const withTasks = (work: (tasks: Task[], em: EntityManager) => unknown) =>
    fixture.filters.runAsTenant('acme', async () => {
      const em = fixture.orm.em.fork();
      const tasks = [];
      for await (const task of stream(em)) tasks.push(task);
      await work(tasks, em);
    });

  it('gives a hidden to-one as null', () =>
    withTasks((tasks) => expect(byId(tasks, (task: Task) => idOf(task.project))).toEqual(PROJECT_BY_TASK)));

  it.each<[string, (task: Task, em: EntityManager) => Promise<unknown>]>([
    ['an upsert', (task, em) => em.upsert(Object.assign(task, { points: 99 }))],
    [
      'a merge and a flush',
      (task, em) => {
        em.merge(task).points = 99;
        return em.flush();
      },
    ],
  ])('leaves its foreign key alone in %s', async (_how, save) => {
    await fixture.seed();
    await withTasks((tasks, em) =>
      save(
        tasks.find(({ id }) => id === 'toDeleted')!,
        em,
      ),
    );
    expect(await fixture.inspect('select project_id from task where points = 99')).toEqual(['deleted']);
  });
});
