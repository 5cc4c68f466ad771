import { raw, wrap } from '@mikro-orm/core';
import { Category, Comment, Draft, Task } from '../model.js';
import { type Aim, flushed, none, paths, some, type WritePath } from '../write-path.js';

const name = 'CHANGED';
const changed = ({ draft }: Aim) => some(`draft where id = '${draft}' and name = 'CHANGED'`);
const gone = ({ draft }: Aim) => none(`draft where id = '${draft}'`);
const given = ({ tenant }: Aim) =>
  some(`draft where id = 'first' and name = 'CHANGED' and tenant_id = '${tenant}'`);
const move = ({ tenant }: Aim) => ({ name, tenantId: tenant });
const moveByColumn = ({ tenant }: Aim) => ({ name, tenant_id: tenant });
const moveInSql = ({ tenant }: Aim) => ({ name, tenantId: raw<string>('lower(?)', [tenant]) });

export const changePaths: WritePath[] = [
  ...paths(
    { effect: changed, refusal: 'NOT_FOUND' },
    {
      'changing a reference': flushed((em, { draft }) => (em.getReference(Draft, draft).name = name)),
      'assigning to a reference': flushed((em, { draft }) =>
        wrap(em.getReference(Draft, draft)).assign({ name }),
      ),
      'changing references in a batch': flushed((em, { draft }) =>
        ['first', draft].forEach((id) => (em.getReference(Draft, id).name = name)),
      ),
      'changing a merged entity that claims the tenant': flushed(
        (em, { draft }) => (em.merge(Draft, { id: draft, tenantId: 'acme' }).name = name),
      ),
      'changing an entity created as managed': flushed(
        (em, { draft }) => (em.create(Draft, { id: draft, tenantId: 'acme' }, { managed: true }).name = name),
      ),
      'changing a reference after an insert': flushed((em, { draft }) => {
        em.create(Draft, { id: 'new' });
        em.getReference(Draft, draft).name = name;
      }),
    },
  ),
  ...paths(
    { effect: gone, refusal: 'NOT_FOUND' },
    {
      'removing a reference': flushed((em, { draft }) => em.remove(em.getReference(Draft, draft))),
      'removing references in a batch': flushed((em, { draft }) =>
        em.remove(['first', draft].map((id) => em.getReference(Draft, id))),
      ),
      'removing references to two entities': flushed((em, { draft }) =>
        em.remove([em.getReference(Category, 'idea'), em.getReference(Draft, draft)]),
      ),
    },
  ),
  ...paths(
    { effect: ({ task }) => none(`task where id = '${task}' and deleted_at is null`), refusal: 'NOT_FOUND' },
    {
      'removing a soft-deletable reference': flushed((em, { task }) =>
        em.remove(em.getReference(Task, task)),
      ),
    },
  ),
  ...paths(
    {
      effect: ({ comment }) =>
        none(`comment where id = '${comment}' and deleted_at is null and body is null`),
      refusal: 'NOT_FOUND',
    },
    {
      'changing a `through` reference': flushed(
        (em, { comment }) => (em.getReference(Comment, comment).body = name),
      ),
      'changing `through` references in a batch': flushed((em, { comment }) =>
        ['toDeleted', comment].forEach((id) => (em.getReference(Comment, id).body = name)),
      ),
      'removing a `through` reference': flushed((em, { comment }) =>
        em.remove(em.getReference(Comment, comment)),
      ),
    },
  ),
  ...paths(
    { effect: changed },
    {
      nativeUpdate: (em, { draft }) => em.nativeUpdate(Draft, draft, { name }),
      'nativeUpdate with filters: false': (em, { draft }) =>
        em.nativeUpdate(Draft, draft, { name }, { filters: false }),
      'nativeUpdate that claims the row': (em, { draft }) =>
        em.nativeUpdate(Draft, draft, { name, tenantId: 'acme' }),
      'builder update': (em, { draft }) => em.qb(Draft).update({ name }).where({ id: draft }).execute(),
      'builder update with an alias': (em, { draft }) =>
        em.qb(Draft, 'd').update({ name }).where({ 'd.id': draft }).execute(),
    },
  ),
  ...paths(
    { effect: gone },
    {
      nativeDelete: (em, { draft }) => em.nativeDelete(Draft, draft),
      'builder delete': (em, { draft }) => em.qb(Draft).delete({ id: draft }).execute(),
    },
  ),
  ...paths(
    { effect: given, refusal: 'TENANT_MISMATCH' },
    {
      'rewriting the tenant of a loaded entity': flushed(async (em, aim) =>
        em.assign(await em.findOneOrFail(Draft, 'first'), move(aim)),
      ),
      'rewriting the tenant of a reference': flushed((em, aim) =>
        Object.assign(em.getReference(Draft, 'first'), move(aim)),
      ),
      'rewriting the tenant in a batch': flushed(async (em, aim) =>
        (await em.find(Draft, ['first', 'second'])).forEach((draft) => em.assign(draft, move(aim))),
      ),
      'rewriting the tenant with nativeUpdate': (em, aim) => em.nativeUpdate(Draft, 'first', move(aim)),
      'rewriting the tenant by column name': (em, aim) => em.nativeUpdate(Draft, 'first', moveByColumn(aim)),
      'rewriting the tenant with a builder': (em, aim) =>
        em.qb(Draft).update(move(aim)).where({ id: 'first' }).execute(),
      'rewriting the tenant with a builder that joins': (em, aim) =>
        em
          .qb(Draft)
          .update(move(aim))
          .where({ $or: [{ id: 'first' }, { project: { name: 'none' } }] })
          .execute(),
      'rewriting the tenant with an upsert': (em, aim) => em.upsert(Draft, { id: 'first', ...move(aim) }),
      'rewriting the tenant with merge(values)': (em, aim) =>
        em.qb(Draft).insert({ id: 'first' }).onConflict('id').merge(move(aim)).execute(),
      'rewriting the tenant with merge(values), by column name': (em, aim) =>
        em.qb(Draft).insert({ id: 'first' }).onConflict('id').merge(moveByColumn(aim)).execute(),
    },
  ),
  ...paths(
    { effect: given, refusal: 'UNSAFE_WRITE', unsafe: true },
    {
      'SQL for the tenant in a flush': flushed((em, aim) =>
        Object.assign(em.getReference(Draft, 'first'), moveInSql(aim)),
      ),
      'SQL for the tenant in nativeUpdate': (em, aim) => em.nativeUpdate(Draft, 'first', moveInSql(aim)),
      'SQL for the tenant in merge(values)': (em, aim) =>
        em.qb(Draft).insert({ id: 'first' }).onConflict('id').merge(moveInSql(aim)).execute(),
    },
  ),
  ...paths(
    { effect: gone, refusal: 'UNSAFE_WRITE', unsafe: true },
    {
      truncate: (em) => em.qb(Draft).truncate().execute(),
    },
  ),
  ...paths(
    { effect: ({ task }) => none(`task where id = '${task}'`), refusal: 'UNSAFE_WRITE', unsafe: true },
    {
      'truncate of a shared table that cascades': (em) => em.qb(Category).truncate().execute(),
    },
  ),
];
