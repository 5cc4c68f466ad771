import type { EntityManager } from '@mikro-orm/postgresql';
import { ids } from '../isolation/results.js';
import { STRATEGIES } from '../models/use-model.js';
import { familyOf, Project, RELATIONS, Remark, Task, Upload, useProjects } from './projects.js';
import { WITH_DELETED } from './use-trash.js';

const { app, asAcme, inspect, deleted, everything, unmarked, idsIn, trash } = useProjects();

type Way = (em: EntityManager, id: string) => Promise<unknown>;

const removeLoaded =
  (options: object = {}): Way =>
  async (em, id) =>
    em.remove(await em.find(Project, { id }, options)).flush();

const WAYS: Record<string, Way> = {
  'em.remove of a loaded entity': removeLoaded(),
  'em.remove with references to its children': removeLoaded({
    populate: ['tasks:ref', 'uploads:ref', 'tags:ref'],
  }),
  ...Object.fromEntries(
    STRATEGIES.map((strategy) => [
      `em.remove with its children loaded (${strategy})`,
      removeLoaded({ populate: RELATIONS, strategy }),
    ]),
  ),
  'em.remove with every relation loaded both ways': removeLoaded({ populate: ['*'] }),
  'em.remove of a reference': (em, id) => em.remove(em.getReference(Project, id)).flush(),
  'em.remove in a transaction': (em, id) =>
    em.transactional(async (inner) => {
      inner.remove(await inner.find(Project, { id }, { populate: RELATIONS }));
    }),
  'em.remove in a transaction of what was loaded before it': async (em, id) => {
    const projects = await em.find(Project, { id }, { populate: RELATIONS });
    await em.transactional((inner) => void inner.remove(projects));
  },
  nativeDelete: (em, id) => em.nativeDelete(Project, id),
  'nativeDelete while its children are loaded': async (em, id) => {
    await em.find(Project, { id }, { populate: RELATIONS });
    await em.nativeDelete(Project, { id });
  },
  'nativeDelete through a relation': (em, id) => em.nativeDelete(Project, { tags: { name: id } }),
  "a repository's nativeDelete": (em, id) => em.getRepository(Project).nativeDelete({ id }),
  'a builder': (em, id) => em.qb(Project).delete().where({ id }).execute(),
  'a builder with an alias and orWhere': (em, id) =>
    em.qb(Project, 'p').delete().where({ id: 'none' }).orWhere({ id }).execute(),
  'a builder whose condition needs a join': (em, id) =>
    em
      .qb(Project, 'p')
      .delete()
      .where({ tags: { name: id } })
      .execute(),
};

describe.each([
  ['on', {}],
  ['off', { disable: ['softDelete'] }],
])('with the filter %s', (_state, overrides) => {
  describe.each(Object.entries(WAYS))('%s', (_way, remove) => {
    const run = (id: string) =>
      asAcme((em) =>
        app.filters.run(overrides, async () => {
          await remove(em, id);
          await em.flush();
          await em.findAll(Task, { populate: ['project'] });
          await em.flush();
        }),
      );

    it('marks the row and what cascades from it, and changes nothing else, also in later flushes', async () => {
      const before = await unmarked();
      await run('a');
      expect(await deleted()).toEqual(familyOf('a'));
      expect(await unmarked()).toEqual(before);
      expect(ids(await asAcme((em) => em.findAll(Project)))).toEqual(['b']);
    });

    it('keeps the time of the first delete, and is undone by restore', async () => {
      const before = await everything();
      await run('a');
      const afterFirst = await everything();
      await run('a');
      expect(await everything()).toEqual(afterFirst);
      expect(await asAcme((em) => trash().restore(Project, { id: 'a' }, { em }))).toBe(1);
      expect(await everything()).toEqual(before);
    });
  });
});

describe('a set-based delete', () => {
  it('counts the own rows that it marks, and none the second time', async () => {
    expect(await asAcme((em) => em.nativeDelete(Project, {}))).toBe(2);
    expect(await asAcme((em) => em.nativeDelete(Project, {}, WITH_DELETED))).toBe(0);
    expect(await deleted()).toEqual([...familyOf('a'), ...familyOf('b')]);
  });

  it('still marks under filters: false', async () => {
    expect(await asAcme((em) => em.nativeDelete(Remark, {}, { filters: false }))).toBe(2);
    expect(await deleted()).toEqual(['a.remark', 'b.remark']);
  });

  it('gives no rows, as a real delete does', async () => {
    expect(await asAcme((em) => em.qb(Project).delete({ id: 'b' }).execute('all'))).toEqual([]);
    expect(await deleted()).toEqual(familyOf('b'));
  });

  it('refuses to truncate', async () => {
    const before = await everything();
    await expect(
      app.filters.runAcrossTenants('clean-up', () => app.orm.em.qb(Remark).truncate().execute()),
    ).rejects.toMatchObject({ code: 'UNSAFE_WRITE' });
    expect(await everything()).toEqual(before);
  });
});

describe('a removed entity', () => {
  it('carries the time that the row has, and is no longer found', () =>
    asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a');
      const remark = await em.findOneOrFail(Remark, 'a.remark');
      await em.remove(project).flush();

      const [time] = await inspect(
        `select extract(epoch from deleted_at) * 1000 from project where id = 'a'`,
      );
      expect([project.deletedAt, remark.deletedAt].map(Number)).toEqual([time, time].map(Number));
      expect(await em.findOne(Project, 'a')).toBeNull();
      expect(await em.findOne(Remark, 'a.remark')).toBeNull();
      expect(await em.findOne(Project, 'a', WITH_DELETED)).toBe(project);
    }));

  it('leaves the collections that held it', () =>
    asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a', { populate: ['tasks', 'tags'] });
      await em.remove([project.tasks[0], project.tags[0]]).flush();
      await em.flush();
      expect([project.tasks.length, project.tags.length]).toEqual([0, 0]);
      expect(await inspect(`select tag_id from project_tags where project_id = 'a'`)).toEqual(['a.tag']);
    }));

  it('takes children that were never saved with it', async () => {
    await asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a', { populate: ['tasks', 'uploads'] });
      em.create(Task, { id: 'new', tenantId: 'acme', project });
      em.create(Upload, { id: 'new', tenantId: 'acme', project });
      await em.remove(project).flush();
      await em.flush();
    });
    expect(await idsIn('task', 'upload')).not.toContain('new');
    expect(await deleted()).toEqual(familyOf('a'));
  });

  it('frees its unique value for a new row in the same flush', async () => {
    await asAcme(async (em) => {
      em.remove(await em.findOneOrFail(Project, 'a'));
      em.create(Project, { id: 'again', name: 'A' } as never);
      await em.flush();
    });
    expect(await inspect(`select id from project where name = 'A'`)).toEqual(['a', 'again']);
    expect(await deleted()).toEqual(familyOf('a'));
  });
});

describe('another tenant', () => {
  it('keeps its project, whichever way the delete aims at it', async () => {
    const before = await everything();
    for (const remove of Object.values(WAYS)) {
      await asAcme((em) => remove(em, 'g')).catch((error) => expect(error.code).toBe('NOT_FOUND'));
    }
    expect(await everything()).toEqual(before);
  });

  it.each(Object.entries(WAYS))(
    'keeps its legacy rows under a project that goes by %s',
    async (_way, remove) => {
      await inspect(`update task set project_id = 'a' where id = 'g.task'`);
      await inspect(`update remark set task_id = 'a.task' where id = 'g.remark'`);
      await inspect(`update charter set tenant_id = 'globex' where id = 'a.charter'`);
      await asAcme((em) => remove(em, 'a'));
      expect(await deleted()).toEqual(familyOf('a').filter((id) => id !== 'a.charter'));
    },
  );
});

describe('a delete that fails', () => {
  beforeEach(() => inspect('alter table remark add constraint stays check (deleted_at is null)'));
  afterEach(() => inspect('alter table remark drop constraint stays'));

  it.each(Object.entries(WAYS))('marks nothing: %s', async (_way, remove) => {
    await expect(asAcme((em) => remove(em, 'a'))).rejects.toThrow('stays');
    expect(await deleted()).toEqual([]);
  });

  it('leaves loaded entities live', () =>
    asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a', { populate: ['tasks'] });
      await expect(em.nativeDelete(Project, 'a')).rejects.toThrow('stays');
      expect([project.deletedAt, project.tasks[0].deletedAt]).toEqual([null, null]);
    }));
});

it("is undone with the caller's transaction", async () => {
  const work = async (em: EntityManager) => {
    expect(await em.nativeDelete(Project, 'a')).toBe(1);
    expect(ids(await em.findAll(Remark))).toEqual(['b.remark']);
    throw new Error('changed my mind');
  };
  await expect(asAcme((em) => em.transactional(work))).rejects.toThrow('changed my mind');
  expect(await deleted()).toEqual([]);
});
