import { Badge, Category, Comment, Member, Project, Reminder, Tag, Task } from '../model.js';
import { underEachStrategy } from '../path.js';
import { byId, idOf, itemIds } from '../results.js';
import {
  HIDDEN_TARGETS,
  live,
  PROJECT_BY_TASK,
  TAGS_BY_TASK,
  TASKS_BY_PROJECT,
  TASKS_BY_TAG,
} from '../seed.js';

export const populatePaths = underEachStrategy((strategy) => [
  {
    name: 'required Ref',
    run: async (em) =>
      byId(await em.find(Task, live, { populate: ['project'], strategy }), (task) => idOf(task.project)),
    expected: PROJECT_BY_TASK,
  },
  {
    name: 'required plain to-one',
    run: async (em) =>
      byId(await em.find(Task, live, { populate: ['author'], strategy }), (task) => idOf(task.author)),
    expected: { first: 'admin', second: 'admin', ...HIDDEN_TARGETS },
  },
  {
    name: 'nullable Ref',
    run: async (em) =>
      byId(await em.find(Task, live, { populate: ['reviewer'], strategy }), (task) => idOf(task.reviewer)),
    expected: { first: 'admin', second: null, ...HIDDEN_TARGETS },
  },
  {
    name: 'nullable plain to-one',
    run: async (em) =>
      byId(await em.find(Task, live, { populate: ['assignee'], strategy }), (task) => idOf(task.assignee)),
    expected: { first: 'admin', second: null, ...HIDDEN_TARGETS },
  },
  {
    name: 'one-to-one, owning side',
    run: async (em) =>
      byId(await em.find(Member, live, { populate: ['badge'], strategy }), (member) => idOf(member.badge)),
    expected: { admin: 'gold', ...HIDDEN_TARGETS },
  },
  {
    name: 'one-to-one, inverse side',
    run: async (em) =>
      byId(await em.find(Badge, live, { populate: ['member'], strategy }), (badge) => idOf(badge.member)),
    expected: { gold: 'admin', ...HIDDEN_TARGETS },
  },
  {
    name: 'one-to-one, inverse side, not populated',
    run: async (em) => byId(await em.find(Badge, live, { strategy }), (badge) => idOf(badge.member)),
    expected: { gold: 'admin', ...HIDDEN_TARGETS },
  },
  {
    name: 'eager to-one',
    run: async (em) => byId(await em.find(Reminder, live, { strategy }), (reminder) => idOf(reminder.task)),
    expected: { own: 'first', ...HIDDEN_TARGETS },
  },
  {
    name: 'one-to-many',
    run: async (em) =>
      byId(await em.find(Project, live, { populate: ['tasks'], strategy }), (project) =>
        itemIds(project.tasks),
      ),
    expected: TASKS_BY_PROJECT,
  },
  {
    name: 'many-to-many, owning side',
    run: async (em) =>
      byId(await em.find(Task, live, { populate: ['tags'], strategy }), (task) => itemIds(task.tags)),
    expected: TAGS_BY_TASK,
  },
  {
    name: 'many-to-many, inverse side',
    run: async (em) =>
      byId(await em.find(Tag, live, { populate: ['tasks'], strategy }), (tag) => itemIds(tag.tasks)),
    expected: TASKS_BY_TAG,
  },
  {
    name: 'to-one of an unfiltered entity',
    run: async (em) =>
      byId(await em.findAll(Category, { populate: ['lead'], strategy }), (category) => idOf(category.lead)),
    expected: { bug: 'admin', chore: null, idea: null },
  },
  {
    name: 'to-many of an unfiltered entity',
    run: async (em) =>
      byId(await em.findAll(Category, { populate: ['tasks'], strategy }), (category) =>
        itemIds(category.tasks),
      ),
    expected: { bug: ['first', 'second'], chore: [], idea: [] },
  },
  {
    name: 'to-many behind an unfiltered entity',
    run: async (em) => {
      const task = await em.findOneOrFail(Task, 'first', { populate: ['category.tasks'], strategy });
      return itemIds(task.category!.tasks);
    },
    expected: ['first', 'second'],
  },
  {
    name: 'the relation that gives an entity its tenant',
    run: async (em) =>
      byId(await em.findAll(Comment, { populate: ['task'], strategy }), (comment) => idOf(comment.task)),
    expected: { own: 'first', toDeleted: null },
  },
  {
    name: 'to-many whose tenant comes through its owner',
    run: async (em) => {
      const { tasks } = await em.findOneOrFail(Project, 'alpha', { populate: ['tasks.comments'], strategy });
      return byId(tasks, (task) => itemIds(task.comments));
    },
    expected: { first: ['own'], second: [] },
  },
  {
    name: 'nested to-manys',
    run: async (em) => {
      const { tasks } = await em.findOneOrFail(Project, 'alpha', { populate: ['tasks.tags'], strategy });
      return byId(tasks, (task) => itemIds(task.tags));
    },
    expected: { first: ['blue', 'red'], second: [] },
  },
  {
    name: 'nested to-ones',
    run: async (em) =>
      byId(
        await em.find(Task, live, { populate: ['author.badge'], strategy }),
        (task) => task.author && idOf(task.author.badge),
      ),
    expected: { first: 'gold', second: 'gold', ...HIDDEN_TARGETS },
  },
  {
    name: 'required to-one behind a to-one',
    run: async (em) =>
      byId(
        await em.find(Reminder, live, { populate: ['task.project'], strategy }),
        ({ task }) => task && idOf(task.project),
      ),
    expected: { own: 'alpha', ...HIDDEN_TARGETS },
  },
  {
    name: 'every relation with *',
    run: async (em) => {
      const tasks = await em.find(Task, live, { populate: ['*'], strategy });
      return [byId(tasks, (task) => idOf(task.project)), byId(tasks, (task) => itemIds(task.tags))];
    },
    expected: [PROJECT_BY_TASK, TAGS_BY_TASK],
  },
  {
    name: 'relation named by partial fields',
    run: async (em) =>
      byId(await em.find(Task, live, { fields: ['project.name'], strategy }), (task) => idOf(task.project)),
    expected: PROJECT_BY_TASK,
  },
]);
