import { serialize } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { collect, ids } from '../scope/use-orm.js';
import {
  Brief,
  DELETED,
  FOREIGN,
  LIVE,
  Project,
  strategies,
  Tag,
  Task,
  TO_FOREIGN,
  useTracker,
} from './tracker.js';

/** Hidden rows are the only ones with these names. */
const hiddenName = /"name":"(deleted|foreign)"/;

describe.each(strategies)('with the %s strategy', (loadStrategy) => {
  const { app, within, writes, fork } = useTracker({ loadStrategy });

  describe('a collection in hand', () => {
    it.each<[string, (em: EntityManager) => Promise<unknown>]>([
      ['its items', (em) => em.find(Task, {})],
      ['its items with their owners', (em) => em.find(Task, {}, { populate: ['project', 'tags'] })],
      ['its items by builder', (em) => em.qb(Task, 't').leftJoinAndSelect('t.project', 'p').getResult()],
      ['its owner', (em) => Promise.all([em.find(Project, {}), em.find(Tag, {})])],
    ])('gains no hidden rows from a wider query for %s', async (_, query) => {
      const em = fork();
      const project = await em.findOneOrFail(Project, LIVE, { populate: ['tasks'] });
      const tag = await em.findOneOrFail(Tag, LIVE, { populate: ['tasks'] });

      await within('wide', () => query(em));
      await em.flush();

      expect([ids(project.tasks), ids(tag.tasks)]).toEqual([[LIVE], [LIVE]]);
      expect(JSON.stringify([project, tag])).not.toMatch(hiddenName);
      expect(writes()).toEqual([]);
    });

    it('gains them from a wider query that populates it', async () => {
      const em = fork();
      const project = await em.findOneOrFail(Project, LIVE, { populate: ['tasks'] });

      await within('wide', () => em.find(Project, {}, { populate: ['tasks'] }));

      expect(ids(project.tasks)).toEqual([LIVE, DELETED, FOREIGN]);
    });
  });

  describe('after everything was loaded in a wide scope', () => {
    it.each<[string, (em: EntityManager) => Promise<object[]>]>([
      ['a find without populate', (em) => em.find(Task, {})],
      [
        'a lookup by id',
        async (em) => [await em.findOneOrFail(Task, TO_FOREIGN), await em.findOneOrFail(Project, LIVE)],
      ],
      ['a populate', (em) => em.find(Task, {}, { populate: ['project', 'plain', 'tags', 'budget'] })],
      ['a nested populate', (em) => em.find(Project, {}, { populate: ['tasks.tags.tasks'] })],
      ['a populate of everything', (em) => em.find(Task, {}, { populate: ['*'] })],
      ['an inverse one-to-one', (em) => em.find(Brief, {}, { populate: ['task'] })],
      ['a stream', (em) => collect(em.stream(Task))],
      [
        'a cursor page',
        async (em) => (await em.findByCursor(Task, { first: 9, orderBy: { id: 'asc' } })).items,
      ],
      ['Ref.load', async (em) => [await em.getReference(Project, LIVE, { wrapped: true }).loadOrFail()]],
      ['Collection.loadItems', (em) => em.getReference(Task, LIVE).tags.loadItems()],
      ['Collection.matching', (em) => em.getReference(Task, LIVE).tags.matching({})],
      ['a builder', (em) => em.qb(Task).getResult()],
      ['a builder with a join', (em) => em.qb(Task, 't').leftJoinAndSelect('t.tags', 'g').getResult()],
    ])('%s serialises no hidden row', async (_, query) => {
      const em = fork();
      const everything = await within('wide', async () => {
        await em.find(Project, {}, { populate: ['tasks'] });
        return em.find(Task, {}, { populate: ['project', 'plain', 'tags.tasks', 'brief', 'budget'] });
      });
      expect(JSON.stringify(everything)).toMatch(hiddenName);

      const result = await query(em);

      for (const json of [JSON.stringify(result), JSON.stringify(serialize(result))]) {
        expect(json).toContain('"name":"live"');
        expect(json).not.toMatch(hiddenName);
      }
      await em.flush();
      expect(writes()).toEqual([]);
    });
  });

  it('serialises a hidden to-one as null, and as its key when a later query does not populate it', async () => {
    const em = fork();
    const json = async (populate: 'plain'[]) =>
      JSON.parse(JSON.stringify(await em.find(Task, { id: TO_FOREIGN }, { populate }))) as unknown;

    expect(await json(['plain'])).toMatchObject([{ plain: null }]);
    expect(await json([])).toMatchObject([{ plain: FOREIGN }]);
  });

  it('joins no to-one that is not populated', async () => {
    expect(await fork().find(Task, {})).toHaveLength(3);
    expect(app.sql).toEqual([expect.not.stringContaining('join')]);
  });
});
