import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Draft, Project } from '../model.js';
import { type Aim, flushed, paths, some, type WritePath } from '../write-path.js';

const effect = ({ project }: Aim) => some(`draft where project_id = '${project}'`);

type Point = (em: EntityManager, data: { project: string }) => Promise<unknown>;

const singleStatements: Record<string, Point> = {
  insert: (em, data) => em.insert(Draft, data),
  'builder insert': (em, data) => em.qb(Draft).insert(data).execute(),
  'builder insert of several rows': (em, data) =>
    em
      .qb(Draft)
      .insert([{ project: 'alpha' }, data])
      .execute(),
  nativeUpdate: (em, data) => em.nativeUpdate(Draft, 'first', data),
  'builder update': (em, data) => em.qb(Draft).update(data).where({ id: 'first' }).execute(),
  'builder upsert of a new row': (em, data) => em.qb(Draft).insert(data).onConflict('id').merge().execute(),
  'builder merge(values)': (em, data) =>
    em.qb(Draft).insert({ id: 'first' }).onConflict('id').merge(data).execute(),
};

const others: Record<string, Point> = {
  create: (em, data) => em.persist(em.create(Draft, data)).flush(),
  'batched inserts': (em, data) => em.persist([em.create(Draft, {}), em.create(Draft, data)]).flush(),
  assign: async (em, data) => em.persist(em.assign(await em.findOneOrFail(Draft, 'first'), data)).flush(),
  'batched updates': async (em, data) => {
    (await em.find(Draft, ['first', 'second'])).forEach((draft) => em.assign(draft, data));
    await em.flush();
  },
  insertMany: (em, data) => em.insertMany(Draft, [{ project: 'alpha' }, data]),
  'upsert of a new row': (em, data) => em.upsert(Draft, { id: 'new', ...data }),
  'upsert of a present row': (em, data) => em.upsert(Draft, { id: 'first', ...data }),
  'upsert that ignores conflicts': (em, data) =>
    em.upsert(Draft, { id: 'new', ...data }, { onConflictAction: 'ignore' }),
  upsertMany: (em, data) =>
    em.upsertMany(
      Draft,
      ['new', 'first'].map((id) => ({ id, ...data })),
    ),
  clone: (em, data) => em.clone(Draft, { id: 'first' }, { slug: 'copy', ...data }),
  insertFrom: (em, { project }) =>
    em
      .qb(Draft)
      .insertFrom(em.qb(Draft).select(raw('? as project', [project])), { columns: ['project'] })
      .execute(),
};

const each = (points: Record<string, Point>, suffix: string, data: (id: string) => object) =>
  Object.entries(points).map(([name, point]): WritePath => ({
    name: `${name}, ${suffix}`,
    write: (em, { project }) => point(em, data(project) as { project: string }),
    effect,
    refusal: 'NOT_FOUND',
  }));

const subquery = (id: string) => raw<never>('(select ?::text)', [id]);

export const foreignKeyPaths: WritePath[] = [
  ...each({ ...singleStatements, ...others }, 'by key', (project) => ({ project })),
  ...each(
    { ...singleStatements, insertMany: (em, data) => em.insertMany(Draft, [data, data]) },
    'by column name',
    (id) => ({ project_id: id }),
  ),
  ...each(singleStatements, 'by subquery', (id) => ({ project: subquery(id) })),
  ...paths(
    { effect, refusal: 'NOT_FOUND' },
    {
      'a reference': flushed((em, { project }) =>
        em.create(Draft, { project: em.getReference(Project, project) }),
      ),
      'a merged entity that claims the tenant': flushed((em, { project }) =>
        em.create(Draft, { project: em.merge(Project, { id: project, tenantId: 'acme' }) }),
      ),
      'an entity created as managed': flushed((em, { project }) =>
        em.create(Draft, {
          project: em.create(Project, { id: project, tenantId: 'acme' }, { managed: true }),
        }),
      ),
      'insert of an entity': (em, { project }) =>
        em.insert(Object.assign(new Draft(), { project: em.getReference(Project, project) })),
    },
  ),
  ...paths(
    { effect, refusal: 'UNSAFE_WRITE', unsafe: true },
    {
      'insertMany, by subquery': (em, { project }) => em.insertMany(Draft, [{ project: subquery(project) }]),
    },
  ),
  ...paths(
    { effect: ({ draft }) => some(`draft where parent_id = '${draft}'`), refusal: 'NOT_FOUND' },
    {
      'a self-reference': flushed((em, { draft }) => em.create(Draft, { parent: draft })),
      'a key that an upsert lists, but merges into another row': (em, { draft }) =>
        em
          .qb(Draft)
          .insert([
            { id: draft, slug: 'first', parent: null },
            { id: 'new', slug: 'new', parent: draft },
          ])
          .onConflict('slug')
          .merge(['name'])
          .execute(),
    },
  ),
];
