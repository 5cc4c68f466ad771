import type { EntityManager } from '@mikro-orm/postgresql';
import { useModel } from '../models/use-model.js';
import { Dog, entities, Pet, Project, seed, Tag } from '../support/mixed-model.js';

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
