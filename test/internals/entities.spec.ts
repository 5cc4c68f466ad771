import type { EntityManager } from '@mikro-orm/postgresql';
import { ids } from '../isolation/results.js';
import { useModel } from '../models/use-model.js';
import { Dog, entities, Owner, Pet, Project, Remark, seed, Tag } from './model.js';

describe('entities that MikroORM fills or flushes in a way of their own', () => {
  const model = useModel({ entities, seed });
  const { asAcme } = model;
  const wide = <T>(work: () => Promise<T>) => model.filters.run({ disable: ['softDelete'] }, work);

  it('keeps the key of a hidden to-one that `matching` refreshes', async () => {
    await asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'own');
      const [tag] = await project.tags.matching({ populate: ['owner'], refresh: true });
      expect(tag.owner).toBeNull();
      await em.flush();
    });
    expect(await model.inspect(`select owner_id from tag where id = 'own'`)).toEqual(['deleted']);
  });

  it.each<[string, (em: EntityManager, p: Project) => Promise<unknown>]>([
    ['populate', (em, p) => em.populate(p, ['tags.owner'])],
    ['populate refresh', (em, p) => em.populate(p, ['tags.owner'], { refresh: true })],
    ['findOne refresh', (em) => em.findOne(Project, 'own', { populate: ['tags.owner'], refresh: true })],
    ['init', (_, p) => p.tags.init({ populate: ['owner'] })],
    ['load', (_, p) => p.tags.load({ populate: ['owner'] })],
  ])('keeps the key of a hidden to-one below a many-to-many: %s', async (_, load) => {
    await asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'own');
      await load(em, project);
      expect(project.tags[0].owner).toBeNull();
      await em.flush();
    });
    expect(await model.inspect(`select owner_id from tag where id = 'own'`)).toEqual(['deleted']);
  });

  const origins: [string, (em: EntityManager) => Promise<Project>][] = [
    ['findOne', (em) => em.findOneOrFail(Project, 'own')],
    ['upsert data', (em) => em.upsert(Project, { id: 'own', name: 'X' })],
    ['upsert entity', (em) => em.upsert(Object.assign(new Project(), { id: 'own', name: 'X' }))],
    ['refreshed reference', (em) => em.refreshOrFail(em.getReference(Project, 'own'))],
    ['refreshed entity', async (em) => em.refreshOrFail(await em.findOneOrFail(Project, 'own'))],
    [
      'flushed reference',
      async (em) => {
        const project = em.getReference(Project, 'own');
        project.name = 'X';
        await em.flush();
        return project;
      },
    ],
  ];
  it.each(origins)('counts a collection in the current scope after %s', (_, get) =>
    asAcme(async (em) => {
      const project = await get(em);
      expect(await wide(() => project.tasks.loadCount({ refresh: true }))).toBe(2);
      expect(await project.tasks.loadCount()).toBe(1);
    }),
  );
  it.each(origins)('loads a collection through the dataloader in the current scope after %s', (_, get) =>
    asAcme(async (em) => {
      const project = await get(em);
      await wide(() => project.tasks.init({ dataloader: true }));
      expect(ids(project.tasks)).toEqual(['deleted', 'own']);
      expect(ids(await project.tasks.loadItems({ dataloader: true }))).toEqual(['own']);
    }),
  );

  it.each(['asc', 'desc'] as const)(
    "hides the target of one subtype's relation, with rows in %s order",
    async (id) => {
      const pets = await asAcme((em) =>
        em.findAll(Pet, { populate: ['owner'] as never, strategy: 'select-in', orderBy: { id } }),
      );
      expect(pets.find((pet) => pet instanceof Dog)?.owner).toBeNull();
    },
  );

  it.each([
    ['audit.by', (tag: Tag) => tag.audit?.by],
    ['history.by', (tag: Tag) => tag.history?.[0].by],
  ] as const)('takes a row that was loaded in a wider scope out of %s', (path, targetOf) =>
    asAcme(async (em) => {
      const read = async (options: object) => targetOf(await em.findOneOrFail(Tag, { name: 'OWN' }, options));
      expect((await wide(() => read({ populate: [path] })))?.name).toBe('DELETED');
      expect((await read({}))?.name).toBeUndefined();
      await em.flush();
      expect(
        await model.inspect(`select audit_by_id || (history->0->>'by_id') from tag where id = 'own'`),
      ).toEqual(['deleteddeleted']);
    }),
  );

  it('writes nothing of a refused upsertMany that MikroORM sends row by row', async () => {
    const upsert = (owner: string) =>
      asAcme((em) =>
        em.upsertMany(
          Remark,
          [
            { code: null, owner: 'own' },
            { code: 'b', owner },
          ],
          { onConflictAction: 'ignore' },
        ),
      );
    await expect(upsert('foreign')).rejects.toMatchObject({ code: 'NOT_FOUND' });
    expect(await model.inspect('select owner_id from remark')).toEqual([]);
    await upsert('own');
    expect(await model.inspect('select owner_id from remark')).toEqual(['own', 'own']);
  });

  it("keeps a hidden relation's key after em.clear() in a transaction", () =>
    model.asAcme(async (em) => {
      const tag = await em.findOneOrFail(Tag, 'own');
      await em.transactional(async (inner) => {
        inner.clear();
        expect((await inner.findOneOrFail(Tag, 'own', { populate: ['owner'] })).owner).toBeNull();
      });
      await em.populate(tag, ['owner'], { filters: { softDelete: false } });
      expect(tag.owner?.id).toBe('deleted');
    }));
});

describe('upsertManaged: false', () => {
  const model = useModel({ entities, seed, config: { upsertManaged: false } });
  it('does not answer an upsert with a hidden row from the identity map', () =>
    model.asAcme(async (em) => {
      await em.findOneOrFail(Owner, 'foreign', { filters: { tenant: false } });
      await em.findOneOrFail(Owner, 'own');
      await expect(em.upsert(Owner, { id: 'foreign' })).rejects.toMatchObject({ code: 'CONFLICT' });
      await expect(em.upsertMany(Owner, [{ id: 'foreign' }])).rejects.toMatchObject({ code: 'CONFLICT' });
      expect((await em.upsert(Owner, { id: 'own' })).name).toBe('OWN');
    }));
});
