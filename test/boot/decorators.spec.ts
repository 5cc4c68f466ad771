import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, softDeleteFilter, tenantFilter, WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../scope/use-orm.js';
import { declareEntities, type Decorator, DELETED, DRAFT, FOREIGN, LIVE, seed } from './entities.js';
import { useBoot } from './use-boot.js';

const { boot } = useBoot();
const filters = [tenantFilter({ resolve: () => 'acme' }), softDeleteFilter()];
const published = { name: 'published', where: { published: true } };

/** Calls a decorator as compiled standard decorators do: with a context, and taking any result for a new class. */
const asStandard =
  (decorator: unknown): Decorator =>
  (target) => {
    const context = { kind: 'class', name: target.name, metadata: {}, addInitializer: () => undefined };
    const decorate = decorator as (target: unknown, context: unknown) => unknown;
    expect(decorate(target, context) ?? target).toBe(target);
  };

describe.each<[string, (decorator: Decorator) => Decorator]>([
  ['legacy', (decorator) => decorator],
  ['standard', asStandard],
])('as a %s decorator', (_, style) => {
  it.each<[string, Decorator[], number[]]>([
    ['one name', [GlobalFilter('tenant')], [LIVE, DELETED, DRAFT]],
    ['several names', [GlobalFilter('tenant', 'softDelete')], [LIVE, DRAFT]],
    ['stacked', [GlobalFilter('tenant'), GlobalFilter('softDelete')], [LIVE, DRAFT]],
    ['another property', [GlobalFilter('tenant', { property: 'org' })], [FOREIGN]],
    ['inline', [GlobalFilter('tenant'), GlobalFilter(published)], [LIVE, DELETED]],
    ['opting out', [WithoutGlobalFilter('tenant'), GlobalFilter('softDelete')], [LIVE, DRAFT, FOREIGN]],
  ])('%s', async (_, decorators, expected) => {
    const { Task, entities } = declareEntities({ task: decorators.map(style) });
    const { em } = await boot(entities, filters, seed);

    expect(ids(await em.find(Task, {}))).toEqual(expected);
  });

  it("through a relation, whose target's other filters do not count", async () => {
    const { Comment, entities } = declareEntities({
      task: [style(GlobalFilter('tenant', 'softDelete'))],
      comment: [style(GlobalFilter('tenant', { through: 'task' }))],
    });
    const { em } = await boot(entities, filters, seed);

    expect(ids(await em.find(Comment, {}))).toEqual([LIVE, DELETED, DRAFT]);
  });
});

it('switches an inline filter by its name', async () => {
  const { Task, entities } = declareEntities({ task: [GlobalFilter('tenant'), GlobalFilter(published)] });
  const app = await boot(entities, filters, seed);

  expect(await app.em.count(Task)).toBe(2);
  expect(await app.filters.run({ disable: ['published'] }, () => app.em.count(Task))).toBe(3);
});

describe('inheritance', () => {
  @Entity({ abstract: true })
  @GlobalFilter('tenant')
  abstract class Owned {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'text' }) tenantId!: string;
    @Property({ type: 'text' }) org!: string;
    @Property({ type: 'boolean' }) published!: boolean;
  }

  @Entity({ abstract: true })
  @GlobalFilter(published)
  abstract class Publication extends Owned {}

  @Entity()
  class Invoice extends Owned {}

  @Entity()
  class Article extends Publication {}

  @Entity()
  @WithoutGlobalFilter('published')
  class Preview extends Publication {}

  @Entity()
  @WithoutGlobalFilter('tenant')
  class Template extends Publication {}

  @Entity()
  @GlobalFilter('tenant', { property: 'org' })
  class Transfer extends Owned {}

  it.each([
    ['takes the filters of its base, and none of its siblings', Invoice, [1, 2]],
    ['takes the filters of every ancestor', Article, [1]],
    ['opts out of an inline filter', Preview, [1, 2]],
    ['opts out of the tenant filter', Template, [1, 3]],
    ['names another property', Transfer, [3]],
  ])('a subclass %s', async (_, entity, expected) => {
    const { em } = await boot(
      [Invoice, Article, Preview, Template, Transfer],
      filters,
      `insert into ${entity.name} (id, tenant_id, org, published) values
        (1, 'acme', 'globex', true), (2, 'acme', 'globex', false), (3, 'globex', 'acme', true)`,
    );

    expect(ids(await em.find<Owned>(entity, {}))).toEqual(expected);
  });
});
