import { defineQuery, spec } from 'nestjs-mikro-orm-filters/query';
import { Step, Task } from './model.js';
import { ids, useTracker } from './use-tracker.js';

const { as, asAcme, changed, explain, statements } = useTracker();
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
