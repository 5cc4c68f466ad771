import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Draft, Project } from '../model.js';
import { type Aim, flushed, OWN, paths, some, type WritePath } from '../write-path.js';

const effect = ({ tenant }: Aim) => some(`draft where name = 'NEW' and tenant_id = '${tenant}'`);
const name = 'NEW';

type Data = { name: string; tenantId?: string };

const inserts: Record<string, (em: EntityManager, data: Data) => Promise<unknown>> = {
  create: (em, data) => em.persist(em.create(Draft, data)).flush(),
  'repository.create': (em, data) => em.persist(em.getRepository(Draft).create(data)).flush(),
  'persist of `new`': (em, data) => em.persist(Object.assign(new Draft(), data)).flush(),
  'cascade persist': (em, data) =>
    em.persist(Object.assign(new Draft(), { parent: Object.assign(new Draft(), data) })).flush(),
  'cascade persist from a loaded entity': async (em, data) => {
    (await em.findOneOrFail(Draft, 'first')).parent = Object.assign(new Draft(), data);
    await em.flush();
  },
  'batched flush': (em, data) => em.persist([em.create(Draft, {}), em.create(Draft, data)]).flush(),
  insert: (em, data) => em.insert(Draft, data),
  'insert of an entity': (em, data) => em.insert(Object.assign(new Draft(), data)),
  insertMany: (em, data) => em.insertMany(Draft, [{ name: 'other' }, data]),
  'insertMany of entities': (em, data) => em.insertMany([new Draft(), Object.assign(new Draft(), data)]),
  upsert: (em, data) => em.upsert(Draft, { id: 'new', ...data }),
  'upsert of an entity': (em, data) => em.upsert(Object.assign(new Draft(), { id: 'new', ...data })),
  upsertMany: (em, data) =>
    em.upsertMany(Draft, [
      { id: 'other', name: 'other', ...(data.tenantId && { tenantId: 'acme' }) },
      { id: 'new', ...data },
    ]),
  clone: (em, data) => em.clone(Draft, { id: 'first' }, { slug: 'copy', ...data }),
  'builder insert': (em, data) => em.qb(Draft).insert(data).execute(),
  'builder insert of several rows': (em, data) =>
    em
      .qb(Draft)
      .insert([{ name: 'other' }, data])
      .execute(),
  insertFrom: (em, data) => {
    const values = Object.entries(data).map(([column, value]) => raw('? as ??', [value, column]));
    const source = em.qb(Draft).select(values).where({ id: 'first' });
    return em
      .qb(Draft)
      .insertFrom(source, { columns: Object.keys(data) as (keyof Data)[] })
      .execute();
  },
};

const eachInsert = (suffix: string, data: (aim: Aim) => Data) =>
  Object.entries(inserts).map(([path, insert]): WritePath => ({
    name: `${path}, ${suffix}`,
    write: (em, aim) => insert(em, data(aim)),
    effect,
    refusal: 'TENANT_MISMATCH',
  }));

const byColumn = ({ tenant }: Aim) => ({ name, tenant_id: tenant }) as Data;
const inSql = ({ tenant }: Aim) => ({ name, tenantId: raw<string>('lower(?)', [tenant]) });

export const insertPaths: WritePath[] = [
  ...eachInsert('stamped', (aim) => (aim === OWN ? { name } : { name, tenantId: aim.tenant })),
  ...eachInsert('naming the tenant', ({ tenant }) => ({ name, tenantId: tenant })),
  ...paths(
    { effect, refusal: 'TENANT_MISMATCH' },
    {
      'insert, by column name': (em, aim) => em.insert(Draft, byColumn(aim)),
      'insertMany, by column name': (em, aim) => em.insertMany(Draft, [byColumn(aim), { name: 'other' }]),
      'upsert, by column name': (em, aim) =>
        em.qb(Draft).insert(byColumn(aim)).onConflict('id').merge().execute(),
      'changing the tenant between create and flush': flushed((em, { tenant }) => {
        em.create(Draft, { name }).tenantId = tenant;
      }),
    },
  ),
  ...paths(
    { effect, refusal: 'UNSAFE_WRITE', unsafe: true },
    {
      'create, SQL for the tenant': flushed((em, aim) => em.create(Draft, inSql(aim))),
      'insert, SQL for the tenant': (em, aim) => em.insert(Draft, inSql(aim)),
      'insertMany, SQL for the tenant': (em, aim) => em.insertMany(Draft, [inSql(aim), inSql(aim)]),
      'builder insert, SQL for the tenant': (em, aim) => em.qb(Draft).insert(inSql(aim)).execute(),
      'builder insert in a CTE': (em, { tenant }) =>
        em
          .qb(Project)
          .with('added', em.qb(Draft).insert({ name, tenantId: tenant }))
          .execute(),
      'builder insert passed to em.execute': (em, { tenant }) =>
        em.execute(em.qb(Draft).insert({ name, tenantId: tenant }).toRaw()),
    },
  ),
  ...paths(
    { effect: ({ draft }) => some(`draft where name = '${draft}'`) },
    {
      'insertFrom, copying a row without its tenant column': (em, { draft }) =>
        em
          .qb(Draft)
          .insertFrom(em.qb(Draft).select('slug').where({ id: draft }), { columns: ['name'] })
          .execute(),
      'insertFrom, copying a row with its tenant column': (em, { draft }) =>
        em
          .qb(Draft)
          .insertFrom(em.qb(Draft).select(['slug', 'tenantId']).where({ id: draft }), {
            columns: ['name', 'tenantId'],
          })
          .execute(),
      'insertFrom a union': (em, { draft }) => {
        const slugOf = (id: string) => em.qb(Draft).select('slug').where({ id });
        return em
          .qb(Draft)
          .insertFrom(slugOf(draft).union(slugOf('missing')), { columns: ['name'] })
          .execute();
      },
      'clone of a row': (em, { draft }) =>
        em.clone(Draft, { id: draft }, { slug: 'copy', name: draft }).catch((error: Error) => {
          // With no row to copy, MikroORM fails to load the copy.
          if ('code' in error) throw error;
        }),
    },
  ),
];
