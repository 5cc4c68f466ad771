import { raw, wrap } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { QueryError, spec, type Specification } from 'nestjs-mikro-orm-filters/query';
import { Project, Step, Task } from './model.js';
import { ids, ODD_KEY, useTracker } from './use-tracker.js';

const { as, asAcme, statements } = useTracker();
const tasks = spec(Task);
const found = async (specification: Specification<Task>) => ids(await asAcme((em) => specification.find(em)));
const ALL = Array.from({ length: 30 }, (_, index) => index + 1);

async function walk<T extends object>(em: EntityManager, specification: Specification<T>, pageSize: number) {
  let page = await specification.cursorPage(em, { pageSize });
  const { items } = page;
  while (page.nextCursor && items.length < 100) {
    page = await specification.cursorPage(em, { pageSize, cursor: page.nextCursor });
    items.push(...page.items);
  }
  return items;
}

/** Keeps a test's changes from the other tests. */
const changed = (sql: string, params: unknown[], work: (em: EntityManager) => Promise<void>) =>
  asAcme(async (em) => {
    await em.begin();
    try {
      await em.execute(sql, params);
      await work(em);
    } finally {
      await em.rollback();
    }
  });

describe('conditions', () => {
  test('a simple one sends the SQL of the hand-written query', () =>
    asAcme(async (em) => {
      await tasks
        .where({ name: 'a', points: { $gt: 1 } })
        .orderBy({ dueAt: 'desc' })
        .find(em);
      await em.find(Task, { name: 'a', points: { $gt: 1 } }, { orderBy: { dueAt: 'desc', id: 'asc' } });
      expect(statements).toEqual([statements[1], statements[1]]);
    }));

  test('and, or and not combine, and ignore an absent operand on either side', async () => {
    const low = tasks.where({ id: { $lte: 3 } });
    expect(await found(low.or({ id: 9 }).and(tasks.where({ id: 2 }).not()))).toEqual([1, 3, 9]);
    expect(await found(tasks.or(low).or(tasks).or(null).and(undefined).or({}))).toEqual([1, 2, 3]);
    expect(await found(tasks.not())).toEqual([]);
    expect(await found(tasks)).toEqual(ALL);
  });

  test('a later change to the argument does not reach the specification', async () => {
    const list = [1];
    const one = tasks.where({ id: { $in: list } });
    list.push(2);
    expect(await found(one)).toEqual([1]);
  });

  test.each([
    { name: undefined },
    { $or: [{ project: { name: undefined } }] },
    { id: { $in: [undefined] } },
    undefined,
  ])('undefined is refused in %j', (where) => {
    expect(() => tasks.where(where as never)).toThrow('is undefined');
  });

  test('one object over a collection describes one item, and repeats no owner', async () => {
    expect(await found(tasks.where({ id: { $lt: 4 }, tags: { id: 1, name: 'B' } }))).toEqual([]);
    expect(await found(tasks.where({ id: { $lt: 5 }, tags: [1, 2] }))).toEqual([1, 2, 3]);
  });

  test('a relation compares with an entity or a key', () =>
    asAcme(async (em) => {
      const project = em.getReference(Project, 1);
      expect(ids(await tasks.where({ project, parent: { $in: [28, 23] } }).find(em))).toEqual([5, 10]);
    }));

  test.each([
    { name: { $like: 'a_' } },
    { project: { name: { $like: '_' } } },
    { tags: { name: { $like: '_' } } },
    { [raw((alias) => `${alias}.points`)]: 1 },
  ])('not is the complement of the MikroORM condition %#', async (where) => {
    const [inside, outside] = [await found(tasks.where(where)), await found(tasks.where(where).not())];
    expect(inside.length * outside.length).toBeGreaterThan(0);
    expect([...inside, ...outside].sort((a, b) => a - b)).toEqual(ALL);
  });

  test('a JSON key is plain text, in conditions and sorts', () =>
    changed(
      'update task set data = jsonb_build_object(?::text, 9 - id) where id < 4',
      [ODD_KEY],
      async (em) => {
        const odd = tasks.where({ data: { [ODD_KEY]: { $gt: 6 } } }).orderBy({ data: { [ODD_KEY]: 'asc' } });
        expect(ids(await odd.find(em))).toEqual([2, 1]);
        expect(ids(await walk(em, odd, 1))).toEqual([2, 1]);
      },
    ));

  test.each(['(', '(?<name>a)'])('the regular expression %s is a QueryError', async ($re) => {
    await expect(found(tasks.where({ name: { $re } }))).rejects.toThrow(QueryError);
  });
});

describe('hidden rows', () => {
  const secret = { name: 'secret' };
  const anySecret = tasks
    .where(secret)
    .or({ project: secret })
    .or({ parent: secret })
    .or({ tags: secret })
    .or({ project: { name: { $like: 's_cret' } } });

  test('meet no condition, and drop no owner', async () => {
    expect(await found(anySecret.or({ id: 3 }))).toEqual([3]);
    expect(await found(anySecret.not())).toEqual(ALL);
    expect(ids(await as('globex', (em) => anySecret.find(em)))).toEqual([32]);
  });

  test('are not counted', async () => {
    const counts = (em: EntityManager) =>
      Promise.all([anySecret.count(em), anySecret.exists(em), anySecret.first(em)]);
    expect(await asAcme(counts)).toEqual([0, false, null]);
    expect(await as('globex', counts)).toMatchObject([1, true, { id: 32 }]);
  });

  test('sort and group as null', async () => {
    expect(await found(tasks.where({ id: { $lte: 5 } }).orderBy({ project: { name: 'desc' } }))).toEqual([
      2, 3, 4, 5, 1,
    ]);
    const { items } = await asAcme((em) =>
      tasks.summarize(em, { groupBy: { project: 'project.name' }, aggregates: { rows: 'count' } }),
    );
    expect(items).toEqual([
      { project: 'B', rows: 6 },
      { project: 'a', rows: 6 },
      { project: null, rows: 18 },
    ]);
  });
});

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

describe('in memory', () => {
  test('plain objects are evaluated', () => {
    const cheap = tasks.where({ cost: { $lt: '10' } }).orderBy({ cost: 'desc' });
    expect(cheap.apply([{ cost: '2' }, { cost: '10.00' }, { cost: null }, { cost: '9.5' }])).toEqual([
      { cost: '9.5' },
      { cost: '2' },
    ]);
  });

  test.each([
    [{ name: { $like: 'a_' } }, 'only the database'],
    [{ points: 1 }, `'points' is not loaded`],
    [{ project: { name: 'a' } }, `'project.name' is not loaded`],
    [{ tags: { $none: {} } }, `'tags' is not loaded`],
  ])('%j throws', async (where, message) => {
    const [task] = await asAcme((em) => tasks.select('name', 'project').find(em));
    expect(() => tasks.where(where).matches(task)).toThrow(message);
  });
});
