import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { QueryError, spec, type Specification } from 'nestjs-mikro-orm-filters/query';
import { Project, Task } from './model.js';
import { ALL, ids, ODD_KEY, useTracker, walk } from './use-tracker.js';

const { as, asAcme, changed, statements } = useTracker();
const tasks = spec(Task);
const found = async (specification: Specification<Task>) => ids(await asAcme((em) => specification.find(em)));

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
