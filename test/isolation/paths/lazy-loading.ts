import { NotFoundError } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Category, Project, Tag, Task } from '../model.js';
import type { Path } from '../path.js';
import { idOf, ids, inOrder, itemIds } from '../results.js';

// Loads start together, so that the dataloader has a batch to make.
const each = async <T, R>(owners: Promise<T[]>, load: (owner: T) => Promise<R>) =>
  Promise.all((await owners).map(load));

const orderBy = { id: 'asc' } as const;
const projects = (em: EntityManager) => em.find(Project, ['alpha', 'beta'], { orderBy });
const tags = (em: EntityManager) => em.find(Tag, ['green', 'red'], { orderBy });
const taggedTasks = (em: EntityManager) => em.find(Task, ['first', 'second'], { orderBy });
const pointingTasks = (em: EntityManager) => em.find(Task, ['first', 'toDeleted', 'toForeign'], { orderBy });

const loadPaths = (dataloader: boolean): Path[] => [
  {
    name: 'Reference.load, required',
    run: (em) => each(pointingTasks(em), (task) => task.project.load({ dataloader }).then(idOf)),
    expected: ['alpha', null, null],
  },
  {
    name: 'Reference.load, nullable',
    run: (em) => each(pointingTasks(em), (task) => task.reviewer!.load({ dataloader }).then(idOf)),
    expected: ['admin', null, null],
  },
  {
    name: 'Reference.load of a reference made from a key',
    run: (em) =>
      Promise.all(
        ['first', 'deleted', 'foreign'].map((id) =>
          em.getReference(Task, id, { wrapped: true }).load({ dataloader }).then(idOf),
        ),
      ),
    expected: ['first', null, null],
  },
  {
    name: 'Reference.loadOrFail',
    run: (em) =>
      each(pointingTasks(em), (task) =>
        task.project
          .loadOrFail({ dataloader })
          .then(idOf, (error) => error instanceof NotFoundError && 'not found'),
      ),
    expected: ['alpha', 'not found', 'not found'],
  },
  {
    name: 'Reference.load with populate',
    run: async (em) => {
      const project = await em
        .getReference(Project, 'alpha', { wrapped: true })
        .load({ populate: ['tasks'], dataloader });
      return itemIds(project!.tasks);
    },
    expected: ['first', 'second'],
  },
  {
    name: 'Collection.load, one-to-many',
    run: (em) => each(projects(em), (project) => project.tasks.load({ dataloader }).then(ids)),
    expected: [['first', 'second'], []],
  },
  {
    name: 'Collection.load, many-to-many, owning side',
    run: (em) => each(taggedTasks(em), (task) => task.tags.load({ dataloader }).then(ids)),
    expected: [['blue', 'red'], []],
  },
  {
    name: 'Collection.load, many-to-many, inverse side',
    run: (em) => each(tags(em), (tag) => tag.tasks.load({ dataloader }).then(ids)),
    expected: [[], ['first']],
  },
  {
    name: 'Collection.load on an unfiltered owner',
    run: (em) =>
      each(em.findAll(Category, { orderBy }), (category) => category.tasks.load({ dataloader }).then(ids)),
    expected: [['first', 'second'], [], []],
  },
  {
    name: 'Collection.loadItems with a condition',
    run: (em) =>
      each(projects(em), (project) =>
        project.tasks.loadItems({ where: { points: { $gte: 2 } }, dataloader }).then(ids),
      ),
    expected: [['second'], []],
  },
  {
    name: 'Collection.init with references only, one-to-many',
    run: (em) => each(projects(em), (project) => project.tasks.init({ ref: true, dataloader }).then(ids)),
    expected: [['first', 'second'], []],
  },
  {
    name: 'Collection.init with references only, many-to-many',
    run: (em) => each(taggedTasks(em), (task) => task.tags.init({ ref: true, dataloader }).then(ids)),
    expected: [['blue', 'red'], []],
  },
  {
    name: 'Collection.loadCount, one-to-many',
    run: (em) => each(projects(em), (project) => project.tasks.loadCount({ dataloader })),
    expected: [2, 0],
  },
  {
    name: 'Collection.loadCount, many-to-many, owning side',
    run: (em) => each(taggedTasks(em), (task) => task.tags.loadCount({ dataloader })),
    expected: [2, 0],
  },
  {
    name: 'Collection.loadCount, many-to-many, inverse side',
    run: (em) => each(tags(em), (tag) => tag.tasks.loadCount({ dataloader })),
    expected: [0, 1],
  },
  {
    name: 'Collection.loadCount with a condition',
    run: (em) =>
      each(projects(em), (project) =>
        project.tasks.loadCount({ where: { points: { $gte: 2 } }, dataloader }),
      ),
    expected: [1, 0],
  },
];

export const lazyLoadingPaths: Path[] = [
  ...loadPaths(false),
  ...loadPaths(true).map((path) => ({ ...path, name: `${path.name} (dataloader)` })),
  {
    name: 'Collection.matching, one-to-many',
    run: (em) =>
      each(projects(em), (project) =>
        project.tasks.matching({ orderBy: { points: 'desc' }, limit: 1 }).then(inOrder),
      ),
    expected: [['second'], []],
  },
  {
    name: 'Collection.matching, many-to-many, owning side',
    run: (em) => each(taggedTasks(em), (task) => task.tags.matching({ orderBy, limit: 2 }).then(inOrder)),
    expected: [['blue', 'red'], []],
  },
  {
    name: 'Collection.matching, many-to-many, inverse side',
    run: (em) => each(tags(em), (tag) => tag.tasks.matching({ where: { points: { $gt: 0 } } }).then(ids)),
    expected: [[], ['first']],
  },
];
