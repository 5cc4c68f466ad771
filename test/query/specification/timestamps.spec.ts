import type { EntityManager } from '@mikro-orm/postgresql';
import { defineQuery, spec, type Specification } from 'nestjs-mikro-orm-filters/query';
import { Task } from './model.js';
import { ids, useTracker } from './use-tracker.js';

const { changed, explain } = useTracker();
const query = defineQuery(Task, { fields: { dueAt: true, 'parent.dueAt': true } });
const tasks = spec(Task);

// Tasks 2 to 4 share a millisecond, and task 2 is the parent of all.
const MICROSECONDS = `update task set parent_id = 2, due_at =
  timestamptz '2026-01-01Z' + (array[999, 1000, 1456, 1999, 2000])[id] * interval '1 microsecond'`;
const AT = '2026-01-01T00:00:00.001Z';
const FAR = Array.from({ length: 20 }, (_, index) => `${2016 + index}-06-01T00:00Z`).join('|');

const finds = (specification: () => Specification<Task>, expected: number[]) =>
  changed(MICROSECONDS, [], async (em: EntityManager) => {
    const all = await tasks.populate('parent').find(em);
    expect(all[2].dueAt?.toISOString()).toBe(AT);
    expect([await specification().find(em), specification().apply(all)].map(ids)).toEqual([
      expected,
      expected,
    ]);
  });

describe('a timestamp stands for its whole millisecond', () => {
  test.each([
    [`==${AT}`, [2, 3, 4]],
    [`!=${AT}`, [1, 5]],
    [`>${AT}`, [5]],
    [`>=${AT}`, [2, 3, 4, 5]],
    [`<${AT}`, [1]],
    [`<=${AT}`, [1, 2, 3, 4]],
    [`:between:${AT}|${AT}`, [2, 3, 4]],
    [`:notBetween:${AT}|${AT}`, [1, 5]],
    [`==${AT}|2026-01-01T00:00Z`, [1, 2, 3, 4]],
    [`==${AT}|${FAR}`, [2, 3, 4]],
    [`!=${AT}|${FAR}`, [1, 5]],
    ['<=9999-12-31T23:59:59.999Z', [1, 2, 3, 4, 5]],
  ])('in a request, case %#', (test, expected) =>
    finds(() => query.parse({ filters: `dueAt${test}` }), expected),
  );

  test('as a Date or as text', async () => {
    await finds(() => tasks.where({ dueAt: new Date(AT) }), [2, 3, 4]);
    await finds(() => tasks.where({ dueAt: { $gt: AT } }), [5]);
  });

  test('beside another field', () =>
    finds(() => query.parse({ field: 'dueAt', otherField: 'parent.dueAt' }), [2, 3, 4]));

  test('in an array', () =>
    changed(`${MICROSECONDS}; update task set reminders = array[due_at]`, [], async (em) => {
      expect(ids(await tasks.where({ reminders: { $overlap: [new Date(AT)] } }).find(em))).toEqual([2, 3, 4]);
    }));

  test('in a summary', () =>
    changed(MICROSECONDS, [], async (em) => {
      const { total } = await tasks
        .where({ id: { $lte: 3 } })
        .summarize(em, { aggregates: { last: { max: 'dueAt' } }, having: { last: new Date(AT) } });
      expect(total).toBe(1);
    }));
});

test('text with microseconds is exact', () =>
  changed(MICROSECONDS, [], async (em) => {
    expect(ids(await tasks.where({ dueAt: '2026-01-01T00:00:00.001456Z' }).find(em))).toEqual([3]);
  }));

test('an index on the column serves', () =>
  changed('create index on task (due_at); set local enable_seqscan = off', [], async (em) => {
    for (const test of [`==${AT}`, `>${AT}`, `<=${AT}`, `==${AT}|2027-01-01T00:00Z`, `==${FAR}`]) {
      const specification = query.parse({ filters: `dueAt${test}` });
      expect(await explain(em, () => specification.count(em))).toMatch(/Index Cond: .*due_at/);
    }
  }));
