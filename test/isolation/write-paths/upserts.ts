import { raw } from '@mikro-orm/core';
import { Comment, Draft } from '../model.js';
import { flushed, paths, some, type WritePath } from '../write-path.js';

const name = 'MERGED';

export const upsertPaths: WritePath[] = [
  ...paths(
    { effect: ({ draft }) => some(`draft where slug = '${draft}' and name = 'MERGED'`), refusal: 'CONFLICT' },
    {
      'upsert by key': (em, { draft }) => em.upsert(Draft, { id: draft, name }),
      'upsert by a unique column': (em, { draft }) => em.upsert(Draft, { slug: draft, name }),
      'upsert of an entity': (em, { draft }) => em.upsert(Object.assign(new Draft(), { id: draft, name })),
      'upsert with merge fields': (em, { draft }) =>
        em.upsert(Draft, { id: draft, name }, { onConflictMergeFields: ['name'] }),
      'upsert with a condition': (em, { draft }) =>
        em.upsert(Draft, { id: draft, name }, { onConflictWhere: { name: null } }),
      'upsert with a raw target': (em, { draft }) =>
        em.upsert(Draft, { slug: draft, name }, { onConflictFields: raw('(slug)') }),
      upsertMany: (em, { draft }) =>
        em.upsertMany(
          Draft,
          ['new', 'first', draft].map((id) => ({ id, name })),
        ),
      'upsertMany with a condition': (em, { draft }) =>
        em.upsertMany(
          Draft,
          ['new', draft].map((id) => ({ id, name })),
          { onConflictWhere: { name: null } },
        ),
      'builder merge()': (em, { draft }) =>
        em.qb(Draft).insert({ id: draft, name }).onConflict('id').merge().execute(),
      'builder merge(fields)': (em, { draft }) =>
        em
          .qb(Draft)
          .insert({ id: draft, name })
          .onConflict('id')
          .merge(['name'])
          .returning('*')
          .execute('all'),
      'builder merge(values)': (em, { draft }) =>
        em.qb(Draft).insert({ id: draft }).onConflict('id').merge({ name }).execute(),
      'builder merge with a bare or': (em, { draft }) =>
        em.qb(Draft).insert({ id: draft, name }).onConflict('id').merge().where('false or true').execute(),
      'insertFrom with merge': (em, { draft }) =>
        em
          .qb(Draft)
          .insertFrom(
            em
              .qb(Draft)
              .select(raw('? as id', [draft]))
              .where({ id: 'first' }),
            { columns: ['id'] },
          )
          .onConflict('id')
          .merge({ name })
          .execute(),
    },
  ),
  ...paths(
    { effect: () => some(`draft where id = 'new'`), refusal: 'CONFLICT' },
    {
      'upsert that ignores a conflict': async (em, { draft }) => {
        const { slug } = await em.upsert(Draft, { id: draft }, { onConflictAction: 'ignore' });
        await em.insert(Draft, { id: 'new', name: slug });
      },
      'upsert whose condition fails': async (em, { draft }) => {
        const { slug } = await em.upsert(Draft, { id: draft, name }, { onConflictWhere: { name: 'other' } });
        await em.insert(Draft, { id: 'new', name: slug });
      },
      'upsertMany that ignores conflicts': (em, { draft }) =>
        em.upsertMany(Draft, [{ id: 'new' }, { id: draft }], { onConflictAction: 'ignore' }),
      'builder ignore()': (em, { draft }) =>
        em
          .qb(Draft)
          .insert([{ id: 'new' }, { id: draft }])
          .onConflict('id')
          .ignore()
          .execute(),
    },
  ),
  ...paths(
    { effect: ({ draft }) => some(`draft where id = '${draft}' and name = 'MERGED'`), refusal: 'NOT_FOUND' },
    {
      'upsert over a reference, with upsertManaged off': flushed(async (em, { draft }) => {
        em.getReference(Draft, draft);
        em.config.set('upsertManaged', false);
        try {
          await em.upsert(Draft, { id: draft, name });
        } finally {
          em.config.set('upsertManaged', true);
        }
      }),
    },
  ),
  ...paths(
    {
      effect: ({ comment }) => some(`comment where id = '${comment}' and task_id = 'second'`),
      refusal: 'CONFLICT',
    },
    {
      'upsert that takes over a `through` row': (em, { comment }) =>
        em.upsert(Comment, { id: comment, task: 'second' }),
    },
  ),
];
