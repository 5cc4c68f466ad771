import { setTimeout } from 'node:timers/promises';
import { spec } from 'nestjs-mikro-orm-filters/query';
import { Region, Step, Task } from './model.js';
import { ALL, ids, useTracker } from './use-tracker.js';

const { as, asAcme, changed, unchecked } = useTracker();
const tasks = spec(Task);
const secretOrThird = tasks
  .where({ name: 'secret' })
  .or({ project: { name: 'secret' } })
  .or({ id: 3 });

test('an update changes the matching rows, and no hidden one', () =>
  changed('select 1', [], async (em) => {
    expect(await secretOrThird.update(em, { points: 99 })).toBe(1);
    expect(
      await tasks
        .where({ project: { name: 'B' }, tags: { name: 'a' } })
        .top(2)
        .update(em, { points: 99 }),
    ).toBe(2);
    expect(ids(await unchecked(em, 'select id from task where points = 99 order by id'))).toEqual([1, 3, 11]);
  }));

test('the other tenant updates its own row', async () => {
  expect(await as('globex', (em) => secretOrThird.update(em, { name: 'secret' }))).toBe(1);
});

test('an update is under the write rules', () =>
  changed('select 1', [], async (em) => {
    const first = tasks.where({ id: 1 });
    await expect(first.update(em, { tenantId: 'globex' })).rejects.toMatchObject({ filter: 'tenant' });
    await expect(first.update(em, { project: 5 })).rejects.toMatchObject({ filter: 'tenant' });
    expect(await first.update(em, { project: 1 })).toBe(1);
  }));

test('a delete is soft where the entity is', () =>
  changed('select 1', [], async (em) => {
    expect(await secretOrThird.delete(em)).toBe(1);
    expect(await tasks.top(1).delete(em)).toBe(1);
    expect(ids(await unchecked(em, 'select id from task where deleted_at is not null order by id'))).toEqual([
      1, 3, 31,
    ]);
    expect(ids(await tasks.find(em))).toEqual(ALL.filter((id) => id !== 1 && id !== 3));
  }));

test('a delete is hard elsewhere, and stays inside the tenant', () =>
  changed(`insert into region values (3, 'west')`, [], async (em) => {
    expect(
      await spec(Region)
        .where({ name: { $like: 'w%' } })
        .delete(em),
    ).toBe(1);
    expect(await spec(Step).delete(em)).toBe(9);
    expect(await unchecked(em, 'select distinct task_id as id from step')).toEqual([{ id: 32 }]);
  }));

test('a row that another writer has just taken no longer matches', () =>
  asAcme(async (em) => {
    const claim = tasks.where({ id: 2, points: 2 });
    const rival = em.fork();
    await em.begin();
    expect(await claim.update(em, { points: 7 })).toBe(1);
    const late = claim.update(rival, { points: 8 });
    while (
      (await unchecked(em, 'select 1 from pg_locks where pg_backend_pid() = any(pg_blocking_pids(pid))'))
        .length === 0
    ) {
      await setTimeout(10);
    }
    await em.commit();
    expect(await late).toBe(0);
  }));
