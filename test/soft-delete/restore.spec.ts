import type { FilterQuery } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { idOf, ids, itemIds } from '../isolation/results.js';
import { familyOf, Mention, Project, RELATIONS, Remark, Task, Upload, useProjects } from './projects.js';
import { WITH_DELETED } from './use-trash.js';

const { app, as, asAcme, inspect, deleted, everything, trash, statementsOf } = useProjects();

const remove = (id: string) => asAcme((em) => em.nativeDelete(Project, id));
const restore = (where: FilterQuery<Project>) => asAcme(() => trash().restore(Project, where));

describe('restore', () => {
  it("brings back the tenant's matching rows, and counts those", async () => {
    await asAcme((em) => em.nativeDelete(Project, {}));
    await as('globex', (em) => em.nativeDelete(Project, {}));

    expect(await restore({ id: ['a', 'g'] })).toBe(1);
    expect(await deleted()).toEqual([...familyOf('b'), ...familyOf('g')]);
    expect(await restore({})).toBe(1);
    expect(await restore({})).toBe(0);
    expect(await deleted()).toEqual(familyOf('g'));
  });

  it('leaves a child that was deleted earlier, however shortly, and what went with it', async () => {
    await asAcme(async (em) => {
      await em.nativeDelete(Task, 'a.task');
      await em.remove(await em.findOneOrFail(Project, 'a', { populate: RELATIONS, ...WITH_DELETED })).flush();
    });
    await restore({ id: 'a' });
    expect(await deleted()).toEqual(['a.remark', 'a.task']);
  });

  it('gives each of several parents the children of its own delete', async () => {
    await asAcme(async (em) => {
      await em.nativeDelete(Project, 'a');
      await em.nativeDelete(Remark, 'b.remark');
      await em.nativeDelete(Project, 'b');
    });
    expect(await restore({})).toBe(2);
    expect(await deleted()).toEqual(['b.remark']);
  });

  it('does not bring back the parent of a child', async () => {
    await remove('a');
    expect(await asAcme(() => trash().restore(Task, { project: { name: 'A' } }))).toBe(1);
    expect(await deleted()).toEqual(['a', 'a.budget', 'a.charter', 'a.note']);
  });

  it("leaves another tenant's legacy child, even one deleted at the same time", async () => {
    await inspect(`update task set project_id = 'a' where id = 'g.task'`);
    await app.filters.runAcrossTenants('clean-up', () => app.orm.em.nativeDelete(Project, 'a'));
    await restore({ id: 'a' });
    expect(await deleted()).toEqual(['g.remark', 'g.task']);
  });

  it.each<[string, (em: EntityManager) => FilterQuery<Project>]>([
    ['a key', () => 'a'],
    ['a list of keys', () => ['a', 'g']],
    ['an entity', (em) => em.getReference(Project, 'a')],
    ['a condition on a collection', () => ({ tasks: { id: { $like: 'a%' } } })],
    ['a value with a question mark', () => ({ name: { $in: ['A', '?', "it's"] } })],
  ])('takes %s', async (_form, where) => {
    await asAcme((em) => em.nativeDelete(Project, {}));
    expect(await asAcme((em) => trash().restore(Project, where(em), { em }))).toBe(1);
    expect(await deleted()).toEqual(familyOf('b'));
  });

  it.each([['true'], [''], [[]], [{ id: undefined }]])('matches nothing with %j', async (where) => {
    await remove('a');
    expect(await restore(where)).toBe(0);
    expect(await deleted()).toEqual(familyOf('a'));
  });

  it('needs a tenant, a condition and a soft-deletable entity', async () => {
    await remove('a');
    await expect(trash().restore(Project, {})).rejects.toMatchObject({ code: 'MISSING_TENANT' });
    await expect(restore(undefined as never)).rejects.toMatchObject({ code: 'INVALID_CONDITION' });
    await expect(asAcme(() => trash().restore(Upload, {}))).rejects.toMatchObject({
      code: 'INVALID_CONFIGURATION',
    });
    expect(await deleted()).toEqual(familyOf('a'));
  });

  it("is part of the caller's transaction", async () => {
    await remove('a');
    const work = async (em: EntityManager) => {
      await trash().restore(Project, { id: 'a' });
      expect(ids(await em.findAll(Remark))).toEqual(['a.remark', 'b.remark']);
      throw new Error('changed my mind');
    };
    await expect(asAcme(() => app.orm.em.transactional(work))).rejects.toThrow('changed my mind');
    expect(await deleted()).toEqual(familyOf('a'));
  });
});

describe('entities that are loaded during a restore', () => {
  it('lose their marks and get their relations back, with nothing left to flush', () =>
    asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a', { populate: RELATIONS });
      const [task] = project.tasks;
      await em.remove(project).flush();
      const mention = await em.findOneOrFail(Mention, 'a.mention', { populate: ['project'] });
      expect(mention.project).toBeNull();

      await trash().restore(Project, { id: 'a' }, { em });

      expect([project.deletedAt, task.deletedAt]).toEqual([null, null]);
      expect(await em.findOne(Project, 'a', { populate: RELATIONS })).toBe(project);
      expect(
        [project.tasks, project.notes, project.mentions, project.tags].flatMap((items) =>
          itemIds<any>(items),
        ),
      ).toEqual(['a.task', 'a.note', 'a.mention', 'a.tag']);
      expect([project.charter, project.budget, mention.project].map(idOf)).toEqual([
        'a.charter',
        'a.budget',
        'a',
      ]);
      expect(await statementsOf(() => em.flush())).toEqual([]);
    }));

  it('can be changed and removed again', () =>
    asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a', { populate: RELATIONS });
      await em.remove(project).flush();
      await trash().restore(Project, { id: 'a' }, { em });
      project.name = 'renamed';
      await em.flush();
      await em.remove(project).flush();
      expect(await inspect(`select name from project where id = 'a'`)).toEqual(['renamed']);
      expect(await deleted()).toEqual(familyOf('a'));
    }));

  it('keep a change that was written with their mark', () =>
    asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a');
      project.name = 'renamed';
      await em.remove(project).flush();
      await trash().restore(Project, { id: 'a' }, { em });
      expect((await em.findOneOrFail(Project, 'a')).name).toBe('renamed');
      expect(await inspect(`select name from project where id = 'a'`)).toEqual(['renamed']);
    }));

  it('are restored even if their removal was not flushed yet', () =>
    asAcme(async (em) => {
      em.remove(await em.findOneOrFail(Project, 'a'));
      expect(await trash().restore(Project, { id: 'a' }, { em })).toBe(1);
      await em.flush();
      expect(await deleted()).toEqual([]);
    }));
});

describe("a restore that breaks a child's unique index", () => {
  beforeEach(async () => {
    await inspect(`update task set name = 'taken' where id = 'a.task'`);
    await remove('a');
    await inspect(`update task set name = 'taken' where id = 'b.task'`);
  });

  it('is a conflict that names the index, and changes neither rows nor entities', async () => {
    const before = await everything();
    await asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'a', WITH_DELETED);
      await expect(trash().restore(Project, { id: 'a' }, { em })).rejects.toMatchObject({
        code: 'CONFLICT',
        message: expect.stringContaining('task_tenant_id_name_unique'),
      });
      expect(project.deletedAt).not.toBeNull();
    });
    expect(await everything()).toEqual(before);
  });

  it("leaves the caller's transaction usable", async () => {
    await asAcme((outer) =>
      outer.transactional(async (em) => {
        await expect(trash().restore(Project, { id: 'a' }, { em })).rejects.toMatchObject({
          code: 'CONFLICT',
        });
        await em.nativeDelete(Mention, 'b.mention');
      }),
    );
    expect(await deleted()).toEqual([...familyOf('a'), 'b.mention']);
  });
});
