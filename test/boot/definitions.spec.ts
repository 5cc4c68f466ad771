import {
  activeFilter,
  defineFilter,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
  WithoutGlobalFilter,
} from 'nestjs-mikro-orm-filters';
import { ids } from '../scope/use-orm.js';
import { declareEntities, DELETED, DRAFT, FOREIGN, LIVE, seed } from './entities.js';
import { type Filters, useBoot } from './use-boot.js';

const { boot, sql } = useBoot();
const resolve = () => 'acme';

describe('choosing entities in the definition', () => {
  it.each<[string, (task: new () => object) => Filters, number[]]>([
    ['by list', (task) => [tenantFilter({ resolve, entities: [task] })], [LIVE, DELETED, DRAFT]],
    [
      'by shape',
      () => [tenantFilter({ resolve, entities: (meta) => 'tenantId' in meta.properties })],
      [LIVE, DELETED, DRAFT],
    ],
    [
      'with an exception',
      (task) => [tenantFilter({ resolve, except: [task] })],
      [LIVE, DELETED, DRAFT, FOREIGN],
    ],
    [
      'off until enabled',
      (task) => [softDeleteFilter({ entities: [task], enabled: false })],
      [LIVE, DELETED, DRAFT, FOREIGN],
    ],
    [
      'renamed',
      (task) => [activeFilter({ name: 'live', property: 'published', entities: [task] })],
      [LIVE, DELETED, FOREIGN],
    ],
  ])('%s', async (_, filters, expected) => {
    const { Task, Comment, entities } = declareEntities({});
    const { em } = await boot(entities, filters(Task), seed);

    expect(ids(await em.find(Task, {}))).toEqual(expected);
    expect(await em.count(Comment)).toBe(4);
  });

  it('gives way to WithoutGlobalFilter', async () => {
    const { Task, Comment, entities } = declareEntities({ comment: [WithoutGlobalFilter('first')] });
    const { em } = await boot(
      entities,
      [defineFilter({ name: 'first', where: { id: 1 }, entities: () => true })],
      seed,
    );

    expect([await em.count(Task), await em.count(Comment)]).toEqual([1, 4]);
  });
});

describe("a filter of one's own", () => {
  async function bootWith(options: Partial<Parameters<typeof defineFilter>[0]>) {
    const { entities, ...classes } = declareEntities({ task: [GlobalFilter('published')] });
    const filter = defineFilter({ name: 'published', where: { published: true }, ...options });
    return { ...classes, ...(await boot(entities, [filter], seed)) };
  }

  it.each([undefined, null, 0, ''])('stays on when `when` gives %p', async (answer) => {
    const { em, Task } = await bootWith({ when: () => answer as never });
    expect(ids(await em.find(Task, {}))).toEqual([LIVE, DELETED, FOREIGN]);
  });

  it('can be protected from blanket switches', async () => {
    const { em, filters, Task } = await bootWith({ protected: true });

    expect(await em.count(Task, {}, { filters: false })).toBe(3);
    expect(await filters.run({}, () => (filters.disableAll(), em.count(Task)))).toBe(3);
    expect(await em.count(Task, {}, { filters: { published: false } })).toBe(4);
  });

  it.each(['select-in', 'joined'] as const)('can leave relations alone (%s)', async (strategy) => {
    const { em, Task, Comment } = await bootWith({ onRelations: false });

    const comment = await em.findOneOrFail(Comment, DRAFT, { populate: ['task'], strategy });

    expect(comment.task.published).toBe(false);
    expect(await em.findOne(Task, DRAFT)).toBeNull();
    expect(ids(await em.find(Task, {}))).toEqual([LIVE, DELETED, FOREIGN]);
  });

  it.each<[string, unknown]>([
    ['undefined', undefined],
    ['a promise', Promise.resolve({ published: true })],
    ['a condition holding undefined', { org: undefined }],
    ['a nested condition holding undefined', { $or: [{ published: true }, { org: { $eq: undefined } }] }],
  ])('refuses the query when `where` gives %s', async (_, condition) => {
    const { em, Task } = await bootWith({ where: () => condition as never });

    await expect(em.find(Task, {})).rejects.toMatchObject({ code: 'INVALID_CONDITION' });
    await expect(em.find(Task, {})).rejects.toThrow('published');
    expect(sql).toEqual([]);
  });
});
