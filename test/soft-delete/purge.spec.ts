import type { FilterQuery } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { familyOf, Project, RELATIONS, SOFT_TABLES, Task, useProjects } from './projects.js';
import { WITH_DELETED } from './use-trash.js';

const { as, asAcme, inspect, deleted, everything, idsIn, trash } = useProjects();

const DAY = 24 * 60 * 60 * 1000;
const remove = (id: string) => asAcme((em) => em.nativeDelete(Project, id));
const purge = (where: FilterQuery<Project>) => asAcme(() => trash().purge(Project, where));
const rowsOf = async (project: string) =>
  ((await idsIn(...SOFT_TABLES, 'upload')) as string[]).filter((id) => id.startsWith(project));

describe('purge', () => {
  it("destroys the tenant's marked rows and all that cascades from them, and no others", async () => {
    await remove('a');
    await as('globex', (em) => em.nativeDelete(Project, {}));
    const others = [await rowsOf('b'), await rowsOf('g')];

    expect(await purge({})).toBe(1);

    expect(await rowsOf('a')).toEqual(['a.mention', 'a.tag']);
    expect([await rowsOf('b'), await rowsOf('g')]).toEqual(others);
    expect(await inspect('select project_id from project_tags')).toEqual(['b', 'g']);
    expect(await inspect(`select project_id from mention where id = 'a.mention'`)).toEqual([null]);
  });

  it.each([['b'], ['true'], [[]]])('destroys nothing for %j, which names no deleted row', async (where) => {
    await remove('a');
    const before = await everything();
    expect(await purge(where)).toBe(0);
    expect(await everything()).toEqual(before);
  });

  it('serves retention', async () => {
    await asAcme((em) => em.nativeDelete(Project, {}));
    await inspect(`update project set deleted_at = now() - interval '31 days' where id = 'a'`);
    expect(await purge({ deletedAt: { $lt: new Date(Date.now() - 30 * DAY) } })).toBe(1);
    expect(await deleted()).toEqual(familyOf('b'));
  });

  it('takes a child that was deleted earlier too', async () => {
    await asAcme((em) => em.nativeDelete(Task, 'a.task'));
    await remove('a');
    await purge({ id: 'a' });
    expect(await rowsOf('a')).toEqual(['a.mention', 'a.tag']);
  });

  it('spares a live row that the purged one only points at', async () => {
    await remove('a');
    await inspect(`update charter set deleted_at = null`);
    await purge({ id: 'a' });
    expect(await rowsOf('a')).toEqual(['a.charter', 'a.mention', 'a.tag']);
  });

  it('drops loaded entities, and no later flush brings them back', async () => {
    await asAcme(async (em) => {
      await em
        .remove(await em.findOneOrFail(Project, 'a', { populate: [...RELATIONS, 'tags.projects'] }))
        .flush();
      await trash().purge(Project, { id: 'a' }, { em });
      await em.flush();
      expect(await em.findOne(Project, 'a', WITH_DELETED)).toBeNull();
    });
    expect(await rowsOf('a')).toEqual(['a.mention', 'a.tag']);
  });

  it("is undone with the caller's transaction", async () => {
    await remove('a');
    const before = await everything();
    const work = async (em: EntityManager) => {
      expect(await trash().purge(Project, {}, { em })).toBe(1);
      throw new Error('changed my mind');
    };
    await expect(asAcme((em) => em.transactional(work))).rejects.toThrow('changed my mind');
    expect(await everything()).toEqual(before);
  });
});

describe.each([
  ['a live child', `update task set deleted_at = null`],
  ['a live row that the database would cascade to', `update remark set deleted_at = null`],
  [
    "another tenant's deleted child",
    `update remark set task_id = 'a.task', deleted_at = now() where id = 'g.remark'`,
  ],
  [
    "another tenant's child that is not soft-deletable",
    `update upload set project_id = 'a' where id = 'g.upload'`,
  ],
  [
    "another tenant's row whose key the database would clear",
    `update mention set project_id = 'a' where id = 'g.mention'`,
  ],
  [
    'a row that nothing cascades to',
    `insert into invoice (id, tenant_id, project_id) values ('due', 'acme', 'a')`,
  ],
])('a purge that meets %s', (_dependant, arrange) => {
  it('is a conflict, destroys nothing, and leaves the transaction usable', async () => {
    await asAcme((em) => em.nativeDelete(Project, {}));
    await inspect(arrange);
    const before = await everything();

    await expect(purge({})).rejects.toMatchObject({ code: 'CONFLICT' });
    await asAcme((outer) =>
      outer.transactional(async (em) => {
        await expect(trash().purge(Project, {}, { em })).rejects.toMatchObject({ code: 'CONFLICT' });
        expect(await em.count(Project, {}, WITH_DELETED)).toBe(2);
      }),
    );
    expect(await everything()).toEqual(before);
  });
});
