import type { EntityManager } from '@mikro-orm/postgresql';
import { attachGlobalFilters, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { attempt, ids } from '../scope/use-orm.js';
import { declareEntities, DELETED, DRAFT, FOREIGN, LIVE, seed } from './entities.js';
import { useBoot } from './use-boot.js';

const { start, boot, sql } = useBoot();
const { Task, Comment, entities } = declareEntities({ task: [GlobalFilter('tenant', 'softDelete')] });
const filtersFor = (tenant: string) => [tenantFilter({ resolve: () => tenant }), softDeleteFilter()];
const visible = async (em: EntityManager) => ids(await em.find(Task, {}));

describe('an ORM that was never attached', () => {
  describe.each([
    ['alone', false],
    ['beside an attached one', true],
  ])('%s', (_, besideAttached) => {
    it.each<[string, (em: EntityManager) => Promise<unknown>]>([
      ['find', (em) => em.find(Task, {})],
      ['findOne', (em) => em.findOne(Task, LIVE)],
      ['count', (em) => em.count(Task)],
      ['filters: false', (em) => em.find(Task, {}, { filters: false })],
      ['a builder', (em) => em.qb(Task).getResult()],
      ["a builder's count", (em) => em.qb(Task).getCount()],
      ['a join', (em) => em.qb(Comment, 'c').joinAndSelect('c.task', 't').getResult()],
      ['a joined populate', (em) => em.find(Comment, {}, { populate: ['task'], strategy: 'joined' })],
      ['nativeUpdate', (em) => em.nativeUpdate(Task, {}, { published: true })],
      ['nativeDelete', (em) => em.nativeDelete(Task, {})],
    ])('refuses %s on a decorated entity', async (_, query) => {
      if (besideAttached) await boot(entities, filtersFor('acme'));
      const orm = await start(entities, seed);

      const result = attempt(() => query(orm.em.fork()));

      await expect(result).rejects.toMatchObject({ code: 'NOT_ATTACHED' });
      for (const text of ['Task', 'GlobalFiltersModule', 'attachGlobalFilters'])
        await expect(result).rejects.toThrow(text);
      expect(sql).toEqual([]);
    });
  });

  it('still serves entities without a decorator', async () => {
    const orm = await start(entities, seed);
    expect(await orm.em.fork().find(Comment, {})).toHaveLength(4);
  });

  it('keeps refusing after a failed attempt to attach, until one succeeds', async () => {
    const orm = await start(entities, seed);

    expect(() => attachGlobalFilters(orm, { filters: [tenantFilter()] })).toThrow('softDelete');
    await expect(visible(orm.em.fork())).rejects.toMatchObject({ code: 'NOT_ATTACHED' });

    attachGlobalFilters(orm, { filters: filtersFor('acme') });
    expect(await visible(orm.em.fork())).toEqual([LIVE, DRAFT]);
  });
});

describe('attaching', () => {
  it('twice is refused and leaves the first filters in place', async () => {
    const { orm, em } = await boot(entities, filtersFor('acme'), seed);

    expect(() => attachGlobalFilters(orm, { filters: filtersFor('globex') })).toThrow(
      expect.objectContaining({ code: 'INVALID_CONFIGURATION' }),
    );
    expect(await visible(em)).toEqual([LIVE, DRAFT]);
  });

  it('covers a fork and a repository made before', async () => {
    const orm = await start(entities, seed);
    const em = orm.em.fork();
    const tasks = em.getRepository(Task);
    const filters = attachGlobalFilters(orm, { filters: filtersFor('acme') });

    expect(await visible(em)).toEqual([LIVE, DRAFT]);
    expect(await visible(em.fork())).toEqual([LIVE, DRAFT]);
    expect(ids(await tasks.qb().getResult())).toEqual([LIVE, DRAFT]);
    expect(ids(await tasks.findAll({ filters: { softDelete: false } }))).toEqual([LIVE, DELETED, DRAFT]);
    expect(await filters.runAsTenant('globex', () => em.findOne(Task, LIVE))).toBeNull();
  });

  it('with an onBypass that throws keeps the protected filter on', async () => {
    const orm = await start(entities, seed);
    const onBypass = () => {
      throw new Error('not allowed');
    };
    const filters = attachGlobalFilters(orm, { filters: filtersFor('acme'), onBypass });

    await filters.runAsTenant('acme', async () => {
      expect(() => filters.disable('tenant')).toThrow('not allowed');
      await expect(orm.em.find(Task, {}, { filters: { tenant: false } })).rejects.toThrow('not allowed');
      expect(await visible(orm.em)).toEqual([LIVE, DRAFT]);
    });
  });

  it('sends no SQL', async () => {
    await boot(entities, filtersFor('acme'));
    expect(sql).toEqual([]);
  });
});

describe('two ORMs over the same classes', () => {
  it('keep their own definitions', async () => {
    const first = await boot(entities, filtersFor('acme'), seed);
    const second = await boot(entities, [
      tenantFilter({ resolve: () => 'acme', property: 'org' }),
      softDeleteFilter(),
    ]);

    expect([await visible(first.em), await visible(second.em)]).toEqual([[LIVE, DRAFT], [FOREIGN]]);
  });

  it('keep their own defaults, blocks and switches, even with shared definitions', async () => {
    const shared = filtersFor('acme');
    const first = await boot(entities, shared, seed);
    const second = await boot(entities, shared);
    const both = async () => [await visible(first.em), await visible(second.em)];

    expect(await first.filters.runAsTenant('globex', both)).toEqual([[FOREIGN], [LIVE, DRAFT]]);
    expect(await second.filters.run({}, () => (second.filters.disableAll(), both()))).toEqual([
      [LIVE, DRAFT],
      [LIVE, DELETED, DRAFT],
    ]);
    first.filters.defaults.disable('softDelete');
    expect(await both()).toEqual([
      [LIVE, DELETED, DRAFT],
      [LIVE, DRAFT],
    ]);
  });

  it("nest each other's tenant blocks", async () => {
    const first = await boot(entities, filtersFor('nobody'), seed);
    const second = await boot(entities, filtersFor('nobody'));

    const rows = await first.filters.runAsTenant('acme', () =>
      second.filters.runAsTenant('globex', () =>
        Promise.all([visible(first.orm.em), visible(second.orm.em)]),
      ),
    );
    expect(rows).toEqual([[LIVE, DRAFT], [FOREIGN]]);
  });
});
