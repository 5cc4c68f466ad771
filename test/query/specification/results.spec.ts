import { wrap } from '@mikro-orm/core';
import { QueryError, spec } from 'nestjs-mikro-orm-filters/query';
import { Step, Task } from './model.js';
import { ALL, ids, useTracker, walk } from './use-tracker.js';

const { as, asAcme, changed, statements } = useTracker();
const tasks = spec(Task);

describe('pages', () => {
  const byDate = tasks.orderBy({ dueAt: 'desc' });
  const VERSION_1 = 'WzEsIlc2Q25lUzBadE11IixbIjIwMjYtMDEtMDFUMDA6MDA6MDYrMDA6MDAiLCIxMyJdXQ';
  const edited = (index: number, value: unknown) => {
    const content = JSON.parse(Buffer.from(VERSION_1, 'base64url').toString()) as unknown[];
    return Buffer.from(JSON.stringify(content.with(index, value))).toString('base64url');
  };

  test('an offset page has the total', async () => {
    const page = await asAcme((em) => tasks.page(em, { page: 4, pageSize: 9 }));
    expect({ ...page, items: ids(page.items) }).toEqual({
      items: [28, 29, 30],
      total: 30,
      page: 4,
      pageSize: 9,
      pageCount: 4,
    });
    await expect(asAcme((em) => tasks.page(em, { page: 0 }))).rejects.toThrow(QueryError);
  });

  test('a page starts at any offset', () =>
    asAcme(async (em) => {
      const page = await tasks.page(em, { offset: 25, pageSize: 9 });
      expect([ids(page.items), page.total, page.page]).toEqual([[26, 27, 28, 29, 30], 30, 3]);
      expect(await tasks.page(em, { offset: 31, pageSize: 50 })).toMatchObject({ items: [], total: 30 });
      expect(await tasks.summarize(em, { groupBy: { points: 'points' }, offset: 5 })).toMatchObject({
        items: [],
        total: 4,
      });
      await expect(tasks.page(em, { offset: -1 })).rejects.toThrow('from 0');
      await expect(tasks.page(em, { offset: 1, page: 1 })).rejects.toThrow('either a page or an offset');
    }));

  test.each([
    ['asc nulls first', [4, 1, 5, 2, 3]],
    ['DESC NULLS LAST', [3, 2, 1, 5, 4]],
    ['asc nulls last', [1, 5, 2, 3, 4]],
  ] as const)('%s holds in SQL, with cursors and in memory', (direction, expected) =>
    asAcme(async (em) => {
      const five = tasks.where({ id: { $lte: 5 } }).orderBy({ points: direction });
      const found = await five.find(em);
      expect([found, await walk(em, five, 1), five.apply(found.toReversed())].map(ids)).toEqual(
        Array(3).fill(expected),
      );
    }),
  );

  test('cursors lead back, also from a page whose rows have gone', () =>
    asAcme(async (em) => {
      const at = (cursor: string | null, list = tasks) => list.cursorPage(em, { cursor, pageSize: 2 });
      const first = await at(null);
      const second = await at(first.nextCursor);
      expect(first.previousCursor).toBeNull();
      expect(await at(second.previousCursor)).toEqual(first);

      const [early, late] = [tasks.where({ id: { $lte: 2 } }), tasks.where({ id: { $gt: 2 } })];
      const [after, before] = [await at(first.nextCursor, early), await at(second.previousCursor, late)];
      expect([after.items, after.nextCursor, before.items, before.previousCursor]).toEqual([
        [],
        null,
        [],
        null,
      ]);
      expect(ids((await at(after.previousCursor, early)).items)).toEqual([1, 2]);
      expect(ids((await at(before.nextCursor, late)).items)).toEqual([3, 4]);
    }));

  test('cursors tell microseconds apart', () =>
    changed(
      `update task set due_at = timestamptz '2026-01-01Z' + id * interval '1 microsecond'`,
      [],
      async (em) => {
        expect(ids(await walk(em, byDate, 4))).toEqual(ALL.toReversed());
      },
    ));

  test('a composite key breaks ties', async () => {
    const steps = await asAcme((em) => walk(em, spec(Step).orderBy({ done: 'desc' }), 2));
    expect(steps.map(({ task, position }) => task.id * 10 + position)).toEqual([
      11, 13, 22, 31, 33, 12, 21, 23, 32,
    ]);
  });

  test('a version 1 cursor opens', async () => {
    expect(
      ids((await asAcme((em) => byDate.cursorPage(em, { cursor: VERSION_1, pageSize: 3 }))).items),
    ).toEqual([20, 27, 5]);
  });

  test('a bad cursor is refused before any SQL', () =>
    asAcme(async (em) => {
      const positions = [
        [null],
        [null, null],
        [null, 1],
        [null, '2147483648'],
        ['2026-02-30T00:00:00+00:00', '1'],
        ['\0', '1'],
      ];
      for (const cursor of [
        'x',
        `${VERSION_1}!`,
        edited(0, 2),
        ...positions.map((position) => edited(2, position)),
      ]) {
        await expect(byDate.cursorPage(em, { cursor })).rejects.toThrow(QueryError);
      }
      await expect(tasks.orderBy({ dueAt: 'asc' }).cursorPage(em, { cursor: VERSION_1 })).rejects.toThrow(
        'another list or order',
      );
      expect(statements).toEqual([]);
    }));
});

test('toSql gives the statement of find, with the filters of the scope, and sends nothing', async () => {
  const some = tasks.where({ name: `it's?`, tags: { name: 'a' } }).orderBy({ points: 'asc nulls first' });
  const sql = await asAcme((em) => some.toSql(em));
  expect(statements).toEqual([]);
  await asAcme((em) => some.find(em));
  const unaliased = (text: string) => text.replace(/"?\b([a-z]|spec_)\d+\b"?/g, 'x');
  expect(unaliased(sql)).toBe(unaliased(statements[0]).replace('= ?', `= 'it''s?'`).replace('= ?', `= 'a'`));
  expect(await as('globex', (em) => some.toSql(em))).toBe(sql.replaceAll('acme', 'globex'));
});

test('a stream leaves nothing managed', () =>
  asAcme(async (em) => {
    const sizes: number[] = [];
    for await (const task of tasks.populate('project').stream(em)) {
      sizes.push(em.getUnitOfWork().getIdentityMap().keys().length + Number(wrap(task, true).__em === em));
    }
    expect(sizes).toEqual(ALL.map(() => 0));
  }));

test('a projection selects only its columns', () =>
  asAcme(async (em) => {
    const names = tasks.where({ id: 1 }).project({
      fields: ['name', 'project.name'],
      populate: ['project'],
      from: (task) => [task.name, task.project.name],
    });
    const results = [
      await names.first(em),
      ...(await names.page(em)).items,
      ...(await names.cursorPage(em)).items,
    ];
    for await (const result of names.stream(em)) results.push(result);
    expect(results).toEqual(Array(4).fill(['B', 'B']));
    expect(statements.join()).not.toMatch(/points|budget|\.\*/);
  }));

describe('summaries', () => {
  test('a to-many condition does not inflate them, and sums are exact', async () => {
    const { items } = await asAcme((em) =>
      tasks.where({ id: { $in: [1, 2, 3, 7] }, tags: { id: { $gt: 0 } } }).summarize(em, {
        aggregates: {
          rows: 'count',
          kinds: { countDistinct: 'points' },
          views: { sum: 'views' },
          mean: { avg: 'points' },
          first: { min: 'dueAt' },
          most: { max: 'views' },
          k: { sum: 'data.k' },
        },
      }),
    );
    expect(items).toEqual([
      {
        rows: 4,
        kinds: 3,
        views: '27021597764222980',
        mean: '2.25',
        first: new Date('2026-01-01T00:00:01Z'),
        most: 9007199254740994n,
        k: '3.5',
      },
    ]);
  });

  test('groups are filtered, sorted and paged', async () => {
    const pageOf = (page: number) =>
      asAcme((em) =>
        tasks.summarize(em, {
          groupBy: { points: 'points' },
          aggregates: { total: { sum: 'points' } },
          having: { total: { $gt: 8 } },
          orderBy: { total: 'desc' },
          page,
          pageSize: 1,
        }),
      );
    expect(await pageOf(2)).toEqual({
      items: [{ points: 2, total: '16' }],
      total: 2,
      page: 2,
      pageSize: 1,
      pageCount: 2,
    });
    expect(await pageOf(3)).toMatchObject({ items: [], total: 2 });
  });
});
