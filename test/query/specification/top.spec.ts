import { spec } from 'nestjs-mikro-orm-filters/query';
import { Step, Task } from './model.js';
import { ids, useTracker, walk } from './use-tracker.js';

const { as, asAcme } = useTracker();
const tasks = spec(Task);
const newest = tasks.orderBy({ id: 'desc' });

test.each([
  ['two of each group', newest.top(2, 'points'), [30, 29, 28, 27, 26, 25, 24, 23]],
  ['no group', newest.top(2), [30, 29]],
  ['a hidden relation as null', newest.top(1, 'project.name'), [30, 29, 26]],
  ['a condition before', newest.where({ id: { $lt: 29 } }).top(1, 'points'), [28, 27, 26, 25]],
  ['a condition after', newest.top(1, 'points').where({ id: { $lt: 29 } }), [28, 27]],
  ['a sort after', tasks.top(1, 'points').orderBy({ id: 'desc' }), [4, 3, 2, 1]],
  ['a union and a complement', tasks.top(28).not().or(tasks.top(1)), [1, 29, 30]],
  ['a top of a top', newest.top(2, 'points').top(1, 'cost'), [30, 29, 28]],
  ['distinct values', tasks.distinct('cost', 'size.pageCount'), [1, 2, 3]],
  ['distinct selected values', tasks.select('points').distinct(), [1, 2, 3, 4]],
])('top and distinct: %s', (_, specification, expected) =>
  asAcme(async (em) => {
    const all = await tasks.populate('project').find(em.fork());
    const results = [
      await specification.find(em),
      await walk(em, specification, 2),
      specification.apply(all),
    ];
    expect(results.map(ids)).toEqual([expected, expected, expected]);
    expect(await specification.count(em)).toBe(expected.length);
  }),
);

test('a hidden row takes no place', async () => {
  expect(ids(await asAcme((em) => newest.top(1).find(em)))).toEqual([30]);
  expect(ids(await as('globex', (em) => newest.top(1).find(em)))).toEqual([32]);
});

test(`a row that MikroORM's own filter hides takes no place`, () =>
  asAcme(async (em) => {
    em.addFilter({ name: 'early', cond: { id: { $lt: 10 } }, entity: Task });
    expect(ids(await newest.top(1).find(em))).toEqual([9]);
  }));

test('a composite key is ranked', async () => {
  const steps = await asAcme((em) => spec(Step).orderBy({ position: 'desc' }).top(1, 'task').find(em));
  expect(steps.map(({ task, position }) => task.id * 10 + position)).toEqual([13, 23, 33]);
});

test('misuse names its cause', () => {
  expect(() => tasks.top(1.5)).toThrow('whole number');
  expect(() => tasks.top(1).matches({ id: 1 })).toThrow(`Use 'apply'`);
});
