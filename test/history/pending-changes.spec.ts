import { ref } from '@mikro-orm/core';
import { ids } from '../scope/use-orm.js';
import { held } from './relations.js';
import {
  DELETED,
  FOREIGN,
  LIVE,
  Project,
  strategies,
  Tag,
  Task,
  TO_DELETED,
  TO_FOREIGN,
  useTracker,
} from './tracker.js';

describe.each(strategies)('with the %s strategy', (loadStrategy) => {
  const { within, writes, fork } = useTracker({ loadStrategy });
  const stored = (sql: string) => fork().execute<{ id: number }[]>(sql);
  const storedTags = async () =>
    ids(await stored(`select tag_id as id from task_tags where task_id = ${LIVE}`));
  const toOnes = ['project', 'optionalRef', 'plain', 'optionalPlain', 'brief', 'budget'] as const;

  describe('a flush', () => {
    it.each([
      [TO_DELETED, DELETED],
      [TO_FOREIGN, FOREIGN],
    ])('of task %i keeps the foreign keys of its hidden relations', async (id, target) => {
      const em = fork();
      const task = await em.findOneOrFail(Task, id, { populate: toOnes });
      expect(toOnes.map((property) => task[property])).toEqual(toOnes.map(() => null));

      task.name = 'renamed';
      await em.flush();

      expect(writes()).toEqual([expect.not.stringMatching(/(project|ref|plain|brief|budget)_id/)]);
      expect(await stored(`select * from task where id = ${id}`)).toMatchObject([
        {
          name: 'renamed',
          project_id: target,
          optional_plain_id: target,
          brief_id: target,
          budget_id: target,
        },
      ]);
    });

    it('after a transaction keeps them too', async () => {
      const em = fork();
      await within('wide', () => em.find(Task, {}, { populate: [...toOnes, 'tags'] }));

      const tasks = await em.transactional((inner) =>
        inner.find(Task, {}, { populate: [...toOnes, 'tags'] }),
      );
      await em.flush();

      expect(ids(tasks)).toEqual([LIVE, TO_DELETED, TO_FOREIGN]);
      expect(writes()).toEqual([]);
    });

    it('writes a new target over a hidden one', async () => {
      const em = fork();
      const task = await em.findOneOrFail(Task, TO_DELETED, { populate: ['plain'] });

      task.plain = await em.findOneOrFail(Project, LIVE);
      await em.flush();

      expect(await stored(`select plain_id as id from task where id = ${TO_DELETED}`)).toEqual([
        { id: LIVE },
      ]);
    });

    it('removes only the visible links of an emptied collection', async () => {
      const em = fork();
      const task = await em.findOneOrFail(Task, LIVE, { populate: ['tags'] });

      task.tags.removeAll();
      await em.flush();

      expect(await storedTags()).toEqual([DELETED, FOREIGN]);
    });
  });

  describe.each([
    ['narrow', 'withDeleted', [DELETED]],
    ['withDeleted', 'narrow', []],
  ] as const)(
    'a change made in the %s scope survives a query in the %s one',
    (first, second, alsoVisible) => {
      it('to a scalar and to to-one relations', async () => {
        const em = fork();
        const load = () => em.findOneOrFail(Task, LIVE, { populate: toOnes });
        const task = await within(first, load);
        task.name = 'renamed';
        task.optionalRef = ref(await em.findOneOrFail(Project, TO_DELETED));
        task.optionalPlain = null;

        await within(second, load);
        expect([task.name, held(task, 'optionalRef'), task.optionalPlain]).toEqual([
          'renamed',
          TO_DELETED,
          null,
        ]);

        await em.flush();
        expect(await stored(`select * from task where id = ${LIVE}`)).toMatchObject([
          { name: 'renamed', optional_ref_id: TO_DELETED, optional_plain_id: null, project_id: LIVE },
        ]);
      });

      it('to a relation that was hidden', async () => {
        const em = fork();
        const load = () => em.findOneOrFail(Task, TO_DELETED, { populate: ['plain'] });
        const task = await within(first, load);
        task.plain = await em.findOneOrFail(Project, LIVE);

        await within(second, load);
        await em.flush();

        expect(await stored(`select plain_id as id from task where id = ${TO_DELETED}`)).toEqual([
          { id: LIVE },
        ]);
      });

      it('to a many-to-many collection', async () => {
        const em = fork();
        const load = () => em.findOneOrFail(Task, LIVE, { populate: ['tags'] });
        const task = await within(first, load);
        task.tags.remove(await em.findOneOrFail(Tag, LIVE));
        task.tags.add(
          em.create(Tag, { id: 10, tenantId: 'acme', name: 'new', deletedAt: null }, { persist: false }),
        );

        await within(second, load);
        expect(ids(task.tags)).toEqual([...alsoVisible, 10]);

        await em.flush();
        expect(await storedTags()).toEqual([DELETED, FOREIGN, 10]);
      });

      it('to a one-to-many collection with orphan removal', async () => {
        const em = fork();
        const load = () => em.findOneOrFail(Project, LIVE, { populate: ['tasks'] });
        const project = await within(first, load);
        project.tasks.add(await em.findOneOrFail(Task, TO_FOREIGN));

        await within(second, load);
        expect(ids(project.tasks)).toEqual([LIVE, ...alsoVisible, TO_FOREIGN]);

        await em.flush();
        expect(writes()).toHaveLength(1);
        expect(ids(await stored(`select id from task where project_id = ${LIVE}`))).toEqual([
          LIVE,
          DELETED,
          FOREIGN,
          TO_FOREIGN,
        ]);
      });
    },
  );
});
