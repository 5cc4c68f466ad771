import { defineQuery, spec } from 'nestjs-mikro-orm-filters/query';
import type { Condition, Plan } from '../../../libs/query/src/condition.js';
import { Budget } from '../../../libs/query/src/request/budget.js';
import { Step, Task } from './model.js';
import { ids, useTracker } from './use-tracker.js';

const { as, asAcme, changed, explain, statements, unchecked } = useTracker();
const query = defineQuery(Task, {
  fields: { id: true, name: true, 'tags.name': true, 'project.name': true, 'project.tasks.tags.name': true },
});
const repeated = (count: number, make: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => make(index)).join();

test('many conditions on a collection are one join, and each may be met by another item', () =>
  changed('set local statement_timeout = 20000', [], async (em) => {
    const many = query.parse({
      filters: `tags.name==a,tags.name==B,id<12,${repeated(97, (n) => `tags.name!=${n}`)}`,
    });
    expect(ids(await many.find(em))).toEqual([3, 7, 11]);
    expect(statements.at(-1)?.match(/ in \(/g)).toHaveLength(1);
  }));

test('subqueries that are planned apart see no hidden row', async () => {
  const secret = { filters: repeated(5, () => 'tags.name==secret') };
  const notSecret = { filters: repeated(5, () => 'tags.name!=secret') + ',id<5' };
  expect(ids(await asAcme((em) => query.parse(secret).find(em)))).toEqual([]);
  expect(ids(await asAcme((em) => query.parse(notSecret).find(em)))).toEqual([1, 2, 3]);
  expect(ids(await as('globex', (em) => query.parse(notSecret).find(em)))).toEqual([]);
});

test('a composite key meets many subqueries', async () => {
  const steps = spec(Step).where({
    $and: [1, 2, 3, 4].map(() => ({ task: { tags: { name: { $like: '_' } } } })),
  });
  expect(await asAcme((em) => steps.count(em))).toBe(9);
});

test('a few conditions stay open to the planner, which starts from the one task', () =>
  changed(
    'set local enable_seqscan = off; set local enable_mergejoin = off; set local enable_hashjoin = off',
    [],
    async (em) => {
      const few = query.parse({ filters: 'id==3,tags.name==a,tags.name==B' });
      const plan = await explain(em, () => few.count(em));
      expect(plan).toMatch(/Index Cond: .*task_id = 3/);
      expect(plan).not.toContain('SetOp');
    },
  ));

test('many to-one relations are loaded by statements of their own, and hidden ones stay hidden', () =>
  changed('update task set parent_id = id + 2 where id <= 30', [], async (em) => {
    const deep = spec(Task)
      .where({ id: [4, 5] })
      .populate(`${'parent.'.repeat(12)}project` as 'project');
    const ancestor = (task: Task, level = 12): Task =>
      level > 0 ? ancestor(task.parent as Task, level - 1) : task;
    await unchecked(em, 'update task set project_id = 1 where id = 28');
    const [visible, foreign] = (await deep.find(em)).map((task) => ancestor(task));
    expect([visible.id, visible.project.name, foreign.id, foreign.project]).toEqual([28, 'a', 29, null]);
    expect(Math.max(...statements.map((sql) => sql.split(' join ').length))).toBeLessThan(12);
  }));

describe('the limit on cost', () => {
  const parents = (count: number) => [...Array<string>(count).fill('parent'), 'name'];
  const many = (count: number, path: string[]): Partial<Plan> => ({
    condition: {
      kind: 'and',
      conditions: Array<Condition>(count).fill({ kind: 'compare', path, operator: 'eq', values: ['a'] }),
    },
  });
  const check = (plan: Partial<Plan>, cost?: number) =>
    asAcme(async (em) => {
      const budget = new Budget({ length: 1, conditions: 1, nesting: 1, values: 1, cost }, () => 0);
      const whole = { ...many(0, []), sorts: [], populate: [], ...plan } as Plan;
      budget.checkCost(em.getMetadata().get(Task), whole, (name) => name);
    });

  test('allows 100 conditions on a many-to-many, and 9 to-one relations', async () => {
    await check(many(100, ['tags', 'name']));
    await check(many(100, parents(9)));
  });

  test.each<[string, Partial<Plan>]>([
    ['filters', many(100, ['project', 'tasks', 'tags', 'name'])],
    ['filters', many(4, ['project', 'tasks', ...parents(6)])],
    ['sorts', { sorts: [{ path: parents(24), direction: 'asc' }] }],
    ['groupBy', { summary: { groupBy: { name: parents(24) }, aggregates: {}, sorts: [] } }],
  ])('refuses costly %s, unless it is raised', async (parameter, plan) => {
    await expect(check(plan)).rejects.toMatchObject({
      code: 'INVALID_QUERY',
      message: expect.stringContaining(`"${parameter}"`),
    });
    await check(plan, 1000);
  });
});
