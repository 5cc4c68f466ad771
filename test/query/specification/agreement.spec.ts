import fc from 'fast-check';
import { spec } from 'nestjs-mikro-orm-filters/query';
import type { Condition, Operator, Sort } from '../../../libs/query/src/condition.js';
import { specificationOf } from '../../../libs/query/src/specification/specification.js';
import { Task } from './model.js';
import { ids, useTracker } from './use-tracker.js';

const { asAcme, changed } = useTracker();

const ORDERINGS = ['eq', 'lt', 'lte', 'gt', 'gte'] as const;
const VALUED: Operator[] = [...ORDERINGS, 'in', 'null', 'empty'];
const TEXTUAL: Operator[] = [...VALUED, 'contains', 'startsWith', 'endsWith'];
const TEXTS = ['a', 'b', 'B', '', '%', '_', '\\', '?', "'", 'secret'];
const NUMBERS = [0, 1, 2, 3];

const pathOf = (paths: string[]) => fc.constantFrom(...paths).map((path) => path.split('.'));
const flags = { negated: fc.boolean(), ignoreCase: fc.boolean() };

const comparison = (paths: string[], operators: Operator[], pool: unknown[]): fc.Arbitrary<Condition> =>
  fc.constantFrom(...operators).chain((operator) => {
    const count = ['null', 'empty'].includes(operator) ? 0 : 1;
    const isList = ['in', 'containsAny', 'containsAll'].includes(operator);
    const values = fc.array(
      fc.constantFrom(...pool),
      isList ? { maxLength: 3 } : { minLength: count, maxLength: count },
    );
    return fc.record({
      kind: fc.constant('compare'),
      path: pathOf(paths),
      operator: fc.constant(operator),
      values,
      ...flags,
    });
  });

const fields = (paths: string[]): fc.Arbitrary<Condition> =>
  fc.record({
    kind: fc.constant('compareFields'),
    path: pathOf(paths),
    other: pathOf(paths),
    operator: fc.constantFrom(...ORDERINGS),
    ...flags,
  });

const over = (paths: string[], condition: fc.Arbitrary<Condition>): fc.Arbitrary<Condition> =>
  fc.record({ kind: fc.constantFrom('any', 'all', 'none', 'at'), path: pathOf(paths), condition });

function tree(leaf: fc.Arbitrary<Condition>, depth: number): fc.Arbitrary<Condition> {
  if (depth === 0) return leaf;
  const condition = tree(leaf, depth - 1);
  return fc.oneof(
    leaf,
    fc.record({ kind: fc.constant('not'), condition }),
    fc.record({ kind: fc.constantFrom('and', 'or'), conditions: fc.array(condition, { maxLength: 3 }) }),
  );
}

const TEXT_PATHS = ['name', 'project.name', 'parent.name', 'parent.project.name'];
const NUMBER_PATHS = [
  'id',
  'points',
  'doubled',
  'size.pageCount',
  'draft.pageCount',
  'project.id',
  'project.budget',
  'parent.points',
  'project.region.id',
];

const ofTag = fc.oneof(comparison(['name'], TEXTUAL, TEXTS), comparison(['id'], VALUED, NUMBERS));
const ofTask = fc.oneof(
  comparison([...TEXT_PATHS, 'tags.name'], TEXTUAL, TEXTS),
  comparison(NUMBER_PATHS, VALUED, NUMBERS),
  comparison(['project.region.name'], ['eq', 'null', 'contains'], ['north', 'S']),
  comparison(['name'], ['regex'], ['^a', 'b$', '\\?', '^.$']),
  comparison(['cost', 'parent.cost'], VALUED, ['9.5', '10', 10]),
  comparison(['views'], VALUED, [9007199254740993n, '9007199254740994']),
  comparison(['dueAt', 'parent.dueAt'], VALUED, [new Date('2026-01-01T00:00:03Z')]),
  comparison(['labels'], ['containsAny', 'containsAll', 'empty', 'null'], TEXTS),
  comparison(['data.k'], VALUED, [1, 2, 2.5, true]),
  comparison(['data.k'], ['eq', 'in', 'contains'], ['a', 'A', '1', 2.5]),
  comparison(['tags', 'project.tasks'], ['empty'], [0]),
  fields(TEXT_PATHS),
  fields([...NUMBER_PATHS, 'cost']),
  over(['tags', 'parent.tags'], tree(ofTag, 2)),
);
const conditions = tree(fc.oneof(ofTask, ofTask, over(['project.tasks'], tree(ofTask, 2))), 3);
const sorts: fc.Arbitrary<Sort[]> = fc.array(
  fc.record({
    path: pathOf([...TEXT_PATHS, ...NUMBER_PATHS, 'cost', 'views', 'dueAt', 'data.k']),
    direction: fc.constantFrom('asc', 'desc'),
    nulls: fc.constantFrom(undefined, 'first', 'last'),
  }),
  { maxLength: 3 },
);

const loadAll = () =>
  asAcme((em) =>
    em.findAll(Task, {
      populate: ['tags', 'parent', 'project.region', 'project.tasks'],
      strategy: 'select-in',
    }),
  );

test('memory and PostgreSQL agree on random conditions and sorts', async () => {
  const tasks = await loadAll();
  await fc.assert(
    fc.asyncProperty(conditions, sorts, async (condition, sorts) => {
      const specification = specificationOf(Task, { condition, sorts, populate: [] });
      expect(ids(await asAcme((em) => specification.find(em)))).toEqual(ids(specification.apply(tasks)));
    }),
    { seed: 6, numRuns: Number(process.env.RUNS ?? 300) },
  );
});

test('pages, cursor pages, streams and summaries hold the same rows', async () => {
  const tasks = await loadAll();
  const populates = fc.subarray(['project', 'tags', 'parent.project']);
  await fc.assert(
    fc.asyncProperty(conditions, sorts, populates, (condition, sorts, populate) =>
      asAcme(async (em) => {
        const specification = specificationOf(Task, { condition, sorts, populate, pageSize: 7 });
        const expected = ids(specification.apply(tasks));
        const paged: number[] = [];
        let page = await specification.cursorPage(em);
        paged.push(...ids(page.items));
        while (page.nextCursor && paged.length < 40) {
          page = await specification.cursorPage(em, { cursor: page.nextCursor });
          paged.push(...ids(page.items));
        }
        const backward = ids(page.items);
        while (page.previousCursor && backward.length < 40) {
          page = await specification.cursorPage(em, { cursor: page.previousCursor });
          backward.unshift(...ids(page.items));
        }
        const streamed: number[] = [];
        for await (const task of specification.stream(em)) streamed.push(task.id);
        const second = await specification.page(em, { page: 2 });
        const summary = await specification.summarize(em, { aggregates: { rows: 'count' } });

        expect({ paged, backward, streamed }).toEqual({
          paged: expected,
          backward: expected,
          streamed: expected,
        });
        expect([ids(second.items), second.total]).toEqual([expected.slice(7, 14), expected.length]);
        expect(ids(specification.applyPage(tasks, { page: 2 }).items)).toEqual(ids(second.items));
        expect(summary.items).toEqual([{ rows: expected.length }]);
      }),
    ),
    { seed: 6, numRuns: Number(process.env.RUNS ?? 300) / 10 },
  );
});

test('memory and PostgreSQL agree on summaries', async () => {
  const tasks = await loadAll();
  const numbers = fc.constantFrom('points', 'cost', 'views', 'data.k', 'project.budget', 'draft.pageCount');
  const values = fc.oneof(numbers, fc.constantFrom('name', 'dueAt', 'parent.name'));
  const directions = fc.constantFrom('asc', 'desc', 'asc nulls first', 'desc nulls last');
  const options = fc.record({
    groupBy: fc.record({ one: values, two: values }, { requiredKeys: [] }),
    aggregates: fc.record({
      rows: fc.constant('count'),
      present: fc.record({ count: values }),
      kinds: fc.record({ countDistinct: values }),
      total: fc.record({ sum: numbers }),
      mean: fc.record({ avg: numbers }),
      least: fc.record({ min: values }),
      most: fc.record({ max: values }),
    }),
    having: fc.constantFrom(undefined, { rows: { $gt: 1 } }, { $not: { total: { $gte: '10' } } }),
    orderBy: fc.record({ mean: directions, most: directions }, { requiredKeys: [] }),
    offset: fc.nat(1),
  });
  await fc.assert(
    fc.asyncProperty(fc.nat(30), options, async (last, asked) => {
      const some = spec(Task).where({ id: { $lte: last } });
      expect(some.applySummary(tasks, asked as never)).toEqual(
        await asAcme((em) => some.summarize(em, asked as never)),
      );
    }),
    { seed: 6, numRuns: Number(process.env.RUNS ?? 300) / 2 },
  );
});

test('an average in memory has the digits of the database', () =>
  changed('update task set cost = (id % 7 - 3) * 10::numeric ^ (id - 6) + id / 100.0', [], async (em) => {
    const tasks = await spec(Task).find(em);
    const options = { aggregates: { mean: { avg: 'cost' } } } as const;
    for (const { id } of tasks) {
      const some = spec(Task).where({ id: { $gt: id - 3, $lte: id } });
      expect(some.applySummary(tasks, options)).toEqual(await some.summarize(em, options));
    }
  }));
