import { serialize } from '@mikro-orm/core';
import { Badge, Project, Tag, Task } from '../model.js';
import { underEachStrategy } from '../path.js';
import { byId, idOf, ids, itemIds } from '../results.js';
import {
  HIDDEN_TARGETS,
  live,
  PROJECT_BY_TASK,
  TAGS_BY_TASK,
  TASKS_BY_PROJECT,
  TASKS_BY_TAG,
} from '../seed.js';

export const populateOptionPaths = underEachStrategy((strategy) => [
  {
    name: 'one-to-many with :ref',
    run: async (em) =>
      byId(await em.find(Project, live, { populate: ['tasks:ref'], strategy }), (project) =>
        itemIds(project.tasks),
      ),
    expected: TASKS_BY_PROJECT,
  },
  {
    name: 'many-to-many with :ref, owning side',
    run: async (em) =>
      byId(await em.find(Task, live, { populate: ['tags:ref'], strategy }), (task) => itemIds(task.tags)),
    expected: TAGS_BY_TASK,
  },
  {
    name: 'many-to-many with :ref, inverse side',
    run: async (em) =>
      byId(await em.find(Tag, live, { populate: ['tasks:ref'], strategy }), (tag) => itemIds(tag.tasks)),
    expected: TASKS_BY_TAG,
  },
  {
    name: 'one-to-one with :ref, inverse side',
    run: async (em) =>
      byId(await em.find(Badge, live, { populate: ['member:ref'], strategy }), (badge) => idOf(badge.member)),
    expected: { gold: 'admin', ...HIDDEN_TARGETS },
  },
  {
    name: 'populateWhere with $or',
    run: async (em) => {
      const populateWhere = { tasks: { $or: [{ points: 1 }, { points: { $gte: 10 } }] } };
      const projects = await em.find(Project, live, { populate: ['tasks'], populateWhere, strategy });
      return byId(projects, (project) => itemIds(project.tasks));
    },
    expected: { alpha: ['first'], beta: [] },
  },
  {
    name: 'populateWhere inferred from the condition',
    run: async (em) => {
      const projects = await em.find(
        Project,
        { ...live, tasks: { points: { $gte: 2 } } },
        { populate: ['tasks'], populateWhere: 'infer', strategy },
      );
      return byId(projects, (project) => itemIds(project.tasks));
    },
    expected: { alpha: ['second'] },
  },
  {
    name: 'a limit for each owner',
    run: async (em) => {
      const projects = await em.find(Project, live, {
        populate: ['tasks'],
        populateHints: { tasks: { limit: 1, orderBy: { points: 'desc' } } },
        strategy,
      });
      return byId(projects, (project) => itemIds(project.tasks));
    },
    expected: { alpha: ['second'], beta: [] },
  },
  {
    name: 'a page of owners with a one-to-many',
    run: async (em) => {
      const [projects, total] = await em.findAndCount(
        Project,
        {},
        { populate: ['tasks'], orderBy: { id: 'desc' }, limit: 2, strategy },
      );
      return [byId(projects, (project) => itemIds(project.tasks)), total];
    },
    expected: [TASKS_BY_PROJECT, 2],
  },
  {
    name: 'a page chosen by a many-to-many',
    run: async (em) => {
      const [tasks, total] = await em.findAndCount(
        Task,
        { tags: { name: { $ne: null } } },
        { populate: ['tags'], orderBy: { points: 'desc' }, limit: 1, strategy },
      );
      return [byId(tasks, (task) => itemIds(task.tags)), total];
    },
    expected: [{ first: ['blue', 'red'] }, 1],
  },
  {
    name: 'a cursor page with a to-many',
    run: async (em) => {
      const page = await em.findByCursor(Project, {
        populate: ['tasks'],
        first: 1,
        orderBy: { id: 'desc' },
        strategy,
      });
      return byId(page.items, (project) => itemIds(project.tasks));
    },
    expected: { beta: [] },
  },
  {
    name: 'em.populate of a to-one',
    run: async (em) =>
      byId(await em.populate(await em.find(Task, live), ['project'], { strategy }), (task) =>
        idOf(task.project),
      ),
    expected: PROJECT_BY_TASK,
  },
  {
    name: 'em.populate of a to-many',
    run: async (em) =>
      byId(await em.populate(await em.find(Task, live), ['tags'], { strategy }), (task) =>
        itemIds(task.tags),
      ),
    expected: TAGS_BY_TASK,
  },
  {
    name: 'refresh with populate',
    run: async (em) => {
      const project = await em.refreshOrFail(em.getReference(Project, 'alpha'), {
        populate: ['tasks'],
        strategy,
      });
      return ids(project.tasks);
    },
    expected: ['first', 'second'],
  },
  {
    name: 'serialized result',
    run: async (em) => {
      const tasks = await em.find(Task, live, { populate: ['project'], strategy });
      return byId(serialize(tasks, { populate: ['project'] }), (task) => idOf(task.project));
    },
    expected: PROJECT_BY_TASK,
  },
  {
    name: 'a flush keeps the key of a hidden to-one',
    writes: true,
    run: async (em, inspect) => {
      const tasks = await em.find(Task, live, { populate: ['project', 'assignee'], strategy });
      for (const task of tasks) if (!task.project) task.points = 0;
      await em.flush();
      return inspect(`select project_id || ' ' || assignee_id from task where points = 0`);
    },
    expected: ['deleted deleted', 'foreign foreign'],
  },
]);
