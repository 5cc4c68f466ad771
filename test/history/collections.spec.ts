import type { EntityManager } from '@mikro-orm/postgresql';
import { ids } from '../isolation/results.js';
import { useModel } from '../models/use-model.js';
import { entities, Project, seed } from '../support/mixed-model.js';

const model = useModel({ entities, seed });
const { asAcme } = model;
const wide = <T>(work: () => Promise<T>) => model.filters.run({ disable: ['softDelete'] }, work);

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
