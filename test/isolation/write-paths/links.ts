import { raw } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Category, Comment, Member, Project, Tag, Task } from '../model.js';
import { flushed, none, paths, some, type WritePath } from '../write-path.js';

const task = { id: 'new', points: 1, project: 'alpha', author: 'admin' };
const withTags = (em: EntityManager) => em.findOneOrFail(Task, 'toForeign', { populate: ['tags'] });

export const linkPaths: WritePath[] = [
  ...paths(
    {
      effect: ({ tag }) => some(`task_tags where task_id in ('toForeign', 'new') and tag_id = '${tag}'`),
      refusal: 'NOT_FOUND',
    },
    {
      'adding to a loaded many-to-many': flushed(async (em, { tag }) =>
        (await withTags(em)).tags.add(em.getReference(Tag, tag)),
      ),
      'adding to an unloaded many-to-many': flushed(async (em, { tag }) =>
        (await em.findOneOrFail(Task, 'toForeign')).tags.add(em.getReference(Tag, tag)),
      ),
      'assigning keys to a many-to-many': flushed(async (em, { tag }) =>
        em.assign(await withTags(em), { tags: ['blue', tag] }),
      ),
      'links in create': flushed((em, { tag }) => em.create(Task, { ...task, tags: [tag] })),
      'links in insert': (em, { tag }) => em.insert(Task, { ...task, tags: [tag] }),
      'links in insertMany': (em, { tag }) =>
        em.insertMany(Task, [
          { ...task, id: 'other', tags: ['blue'] },
          { ...task, tags: [tag] },
        ]),
      'links in nativeUpdate': (em, { tag }) =>
        em.nativeUpdate(Task, 'toForeign', { name: 'CHANGED', tags: [tag] }),
    },
  ),
  ...paths(
    {
      effect: (aim) => some(`task_tags where task_id = '${aim.task}' and tag_id = 'blue'`),
      refusal: 'NOT_FOUND',
    },
    {
      'adding on the inverse side': flushed(async (em, aim) =>
        (await em.findOneOrFail(Tag, 'blue', { populate: ['tasks'] })).tasks.add(
          em.getReference(Task, aim.task),
        ),
      ),
      'adding to the collection of a merged entity': flushed((em, aim) =>
        em.merge(Task, { id: aim.task, tenantId: 'acme', points: 1 }).tags.add(em.getReference(Tag, 'blue')),
      ),
      'nativeUpdate of nothing but links': (em, aim) => em.nativeUpdate(Task, aim.task, { tags: ['blue'] }),
    },
  ),
  ...paths(
    { effect: ({ link }) => none(`task_tags where task_id = '${link.task}' and tag_id = '${link.tag}'`) },
    {
      'clearing links with nativeUpdate': (em, { link }) => em.nativeUpdate(Task, link.task, { tags: [] }),
    },
  ),
  ...paths(
    { effect: (aim) => some(`task where id = '${aim.task}' and project_id = 'alpha'`), refusal: 'NOT_FOUND' },
    {
      'adding a row to a loaded one-to-many': flushed(async (em, aim) =>
        (await em.findOneOrFail(Project, 'alpha', { populate: ['tasks'] })).tasks.add(
          em.getReference(Task, aim.task),
        ),
      ),
      'adding a row to an unloaded one-to-many': flushed(async (em, aim) =>
        (await em.findOneOrFail(Project, 'alpha')).tasks.add(em.getReference(Task, aim.task)),
      ),
    },
  ),
  ...paths(
    { effect: (aim) => some(`task where id = '${aim.task}' and category_id = 'idea'`), refusal: 'NOT_FOUND' },
    {
      'adding a row to the one-to-many of a shared entity': flushed(async (em, aim) =>
        (await em.findOneOrFail(Category, 'idea')).tasks.add(em.getReference(Task, aim.task)),
      ),
      'assigning keys to a one-to-many': flushed(async (em, aim) => {
        em.assign(await em.findOneOrFail(Category, 'idea', { populate: ['tasks'] }), { tasks: [aim.task] });
      }),
    },
  ),
  ...paths(
    {
      effect: (aim) => some(`comment where task_id = '${aim.task}' and id in ('own', 'new')`),
      refusal: 'NOT_FOUND',
    },
    {
      'create under a parent': flushed((em, aim) => em.create(Comment, { id: 'new', task: aim.task })),
      'insert under a parent': (em, aim) => em.insert(Comment, { id: 'new', task: aim.task }),
      'insertMany under a parent': (em, aim) => em.insertMany(Comment, [{ id: 'new', task: aim.task }]),
      'upsert under a parent': (em, aim) => em.upsert(Comment, { id: 'new', task: aim.task }),
      'insert under a parent from a subquery': (em, aim) =>
        em.insert(Comment, { id: 'new', task: raw<never>('(select ?::text)', [aim.task]) }),
      're-parenting in a flush': flushed(async (em, aim) =>
        em.assign(await em.findOneOrFail(Comment, 'own'), { task: aim.task }),
      ),
      're-parenting with nativeUpdate': (em, aim) => em.nativeUpdate(Comment, 'own', { task: aim.task }),
      're-parenting with an upsert': (em, aim) => em.upsert(Comment, { id: 'own', task: aim.task }),
    },
  ),
  ...paths(
    {
      effect: ({ comment }) => some(`comment where id = '${comment}' and task_id = 'second'`),
      refusal: 'NOT_FOUND',
    },
    {
      'taking over a `through` row': flushed(async (em, { comment }) =>
        (await em.findOneOrFail(Task, 'second')).comments.add(em.getReference(Comment, comment)),
      ),
    },
  ),
  ...paths(
    {
      effect: ({ member }) => some(`category where id in ('bug', 'new') and lead_id = '${member}'`),
      refusal: 'NOT_FOUND',
    },
    {
      'create of a shared entity': flushed((em, { member }) =>
        em.create(Category, { id: 'new', lead: member }),
      ),
      'insertMany of a shared entity': (em, { member }) =>
        em.insertMany(Category, [{ id: 'new', lead: member }]),
      'upsert of a shared entity': (em, { member }) => em.upsert(Category, { id: 'bug', lead: member }),
      'changing a shared entity': flushed(
        (em, { member }) => (em.getReference(Category, 'bug').lead = em.getReference(Member, member)),
      ),
      'nativeUpdate of a shared entity': (em, { member }) =>
        em.nativeUpdate(Category, 'bug', { lead: member }),
    },
  ),
];
