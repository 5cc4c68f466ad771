import type { EntityManager } from '@mikro-orm/postgresql';
import { itemIds } from '../isolation/results.js';
import { Budget, Charter, Note, Project, useProjects } from './projects.js';

const { app, asAcme, inspect, deleted, unmarked, idsIn, trash } = useProjects();

const load = (em: EntityManager, ...populate: ('notes' | 'uploads' | 'charter' | 'budget')[]) =>
  em.findOneOrFail(Project, 'a', { populate });

const WAYS: Record<string, (em: EntityManager) => Promise<unknown>> = {
  'removed from a loaded collection': async (em) => (await load(em, 'notes')).notes.remove(() => true),
  'left out when a loaded collection is set': async (em) => (await load(em, 'notes')).notes.set([]),
  'cleared from an unloaded collection': async (em) => (await load(em)).notes.removeAll(),
  'left out by assign': async (em) => em.assign(await load(em, 'notes'), { notes: [] }),
};

describe.each([
  ['on', {}],
  ['off', { disable: ['softDelete'] }],
])('orphan removal with the filter %s', (_state, overrides) => {
  const change = (work: (em: EntityManager) => Promise<unknown>) =>
    asAcme((em) =>
      app.filters.run(overrides, async () => {
        await work(em);
        await em.flush();
        await em.flush();
      }),
    );

  it.each(Object.entries(WAYS))('marks a child that is %s, and keeps its key', async (_way, orphan) => {
    await inspect(`update note set project_id = 'a' where id = 'g.note'`);
    const before = await unmarked();
    await change(orphan);
    expect(await deleted()).toEqual(['a.note']);
    expect(await unmarked()).toEqual(before);
  });

  it('keeps the children that an unloaded collection is set to', async () => {
    await inspect(`insert into note (id, tenant_id, project_id) values ('kept', 'acme', 'a')`);
    await change(async (em) => (await load(em)).notes.set([await em.findOneOrFail(Note, 'kept')]));
    expect(await deleted()).toEqual(['a.note']);
  });

  it('does not mark a child that moves to another parent', async () => {
    await change(async (em) => {
      const [from, to] = await em.findAll(Project, { populate: ['notes'], orderBy: { id: 'asc' } });
      const [note] = from.notes;
      from.notes.remove(note);
      to.notes.add(note);
    });
    expect(await deleted()).toEqual([]);
    expect(await inspect(`select id from note where project_id = 'b'`)).toEqual(['a.note', 'b.note']);
  });

  it('marks the target of a one-to-one that is cleared or replaced', async () => {
    await change(async (em) => ((await load(em, 'charter')).charter = null));
    await change(async (em) => {
      const project = await em.findOneOrFail(Project, 'b');
      project.charter = em.create(Charter, { id: 'new', tenantId: 'acme' });
    });
    expect(await deleted()).toEqual(['a.charter', 'b.charter']);
    expect(await inspect(`select charter_id from project where tenant_id = 'acme'`)).toEqual(['new', null]);
  });

  it('marks the owner of a one-to-one that is cleared from the inverse side', async () => {
    const before = await unmarked();
    await change(async (em) => ((await load(em, 'budget')).budget = null));
    expect(await deleted()).toEqual(['a.budget']);
    expect(await unmarked()).toEqual(before);
  });

  it('replaces the owner of a one-to-one whose key is unique among live rows', async () => {
    await change(async (em) => {
      (await load(em, 'budget')).budget = em.create(Budget, { id: 'new', tenantId: 'acme' });
    });
    expect(await deleted()).toEqual(['a.budget']);
    expect(await inspect(`select id from budget where project_id = 'a'`)).toEqual(['a.budget', 'new']);
  });

  it('destroys an orphan that is not soft-deletable', async () => {
    await change(async (em) => (await load(em, 'uploads')).uploads.removeAll());
    expect(await idsIn('upload')).toEqual(['b.upload', 'g.upload']);
  });
});

it('puts the owner of a one-to-one back on restore', () =>
  asAcme(async (em) => {
    (await load(em, 'budget')).budget = null;
    await em.flush();
    await trash().restore(Budget, { project: 'a' }, { em });
    expect((await load(em, 'budget')).budget?.id).toBe('a.budget');
    await em.flush();
    expect(await deleted()).toEqual([]);
    expect(await inspect(`select project_id from budget where id = 'a.budget'`)).toEqual(['a']);
  }));

it.each(Object.entries(WAYS))('puts a child that was %s back on restore', (_way, orphan) =>
  asAcme(async (em) => {
    await orphan(em);
    await em.flush();
    expect(await trash().restore(Note, { project: 'a' }, { em })).toBe(1);

    const project = await load(em, 'notes');
    await em.flush();
    expect(itemIds(project.notes)).toEqual(['a.note']);
    expect(project.notes[0].project).toBe(project);
    expect(await deleted()).toEqual([]);
    expect(await inspect(`select project_id from note where id = 'a.note'`)).toEqual(['a']);
  }),
);
