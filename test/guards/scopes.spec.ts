import { defineEntity, p } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import { ClsServiceManager } from 'nestjs-cls';
import {
  attachGlobalFilters,
  defineFilter,
  type FilterDefinition,
  GlobalFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { attempt, ids, useOrm } from '../scope/use-orm.js';

@Entity()
@GlobalFilter('tenant', 'cleared', 'since', 'matching', 'mine')
class Report {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId!: string;
  @Property({ type: 'boolean' }) secret!: boolean;
  @Property({ type: 'datetime' }) filedAt!: Date;
}

@Entity()
@GlobalFilter('mine')
class Summary {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Report) report!: Report;
}

const [OLD, NEW, SECRET, FOREIGN] = [1, 2, 3, 4];
const cls = ClsServiceManager.getClsService();
let answers: { when: unknown[]; id: number[] };

const app = useOrm({
  config: { entities: [Report, Summary] },
  seed: `insert into report (id, tenant_id, secret, filed_at) values
    (${OLD}, 'acme', false, '2020-01-01'), (${NEW}, 'acme', false, '2030-01-01'),
    (${SECRET}, 'acme', true, '2020-01-01'), (${FOREIGN}, 'globex', false, '2020-01-01');
    insert into summary (id, report_id) select id, id from report`,
  filters: [
    tenantFilter({ resolve: () => 'acme' }),
    defineFilter({ name: 'cleared', protected: true, where: { secret: false } }),
    defineFilter({
      name: 'since',
      enabled: false,
      params: { date: new Date(0) },
      where: ({ date }) => ({ filedAt: { $gte: date } }),
    }),
    defineFilter({ name: 'matching', enabled: false, params: { where: {} }, where: ({ where }) => where }),
    defineFilter({
      name: 'mine',
      enabled: false,
      when: () => answers.when.shift() as boolean,
      params: { id: () => answers.id.shift() },
      where: ({ id }) => ({ id }),
    }),
  ],
});

const visible = async (filters?: unknown) =>
  ids(await app.orm.em.fork().findAll(Report, { filters } as never));
const inRequest = <T>(work: () => Promise<T>) => cls.run(work);

describe('one query', () => {
  it.each([[undefined], [['mine']]])(
    'asks `when` and a resolver once for its rows and count (%p)',
    async (filters) => {
      answers = { when: [true, false], id: [OLD, SECRET] };
      const both = () => app.orm.em.fork().findAndCount(Report, {}, { filters });
      const [rows, count] = await (filters ? both() : app.filters.run({ enable: ['mine'] }, both));
      expect([ids(rows), count]).toEqual([[OLD], 1]);
      expect(answers).toEqual({ when: [false], id: [SECRET] });
    },
  );

  it.each([undefined, null, 0])(
    'keeps a filter on whose `when` gives %p instead of false',
    async (answer) => {
      answers = { when: [answer], id: [NEW] };
      expect(await visible({ mine: true })).toEqual([NEW]);
    },
  );

  it('gives all its tables the same value of a resolver', async () => {
    answers = { when: [true], id: [OLD, NEW] };
    const summaries = await app.orm.em.fork().findAll(Summary, { filters: ['mine'], populate: ['report'] });
    expect(summaries).toMatchObject([{ id: OLD, report: { id: OLD } }]);
  });

  it('is refused where `when` gives a promise', async () => {
    answers = { when: [Promise.resolve(false)], id: [OLD] };
    await expect(visible({ mine: true })).rejects.toMatchObject({
      code: 'INVALID_PARAMETER',
      filter: 'mine',
    });
  });

  it.each([true, null])('keeps every filter as it is with `filters: %p`', async (filters) => {
    expect(await visible(filters)).toEqual([OLD, NEW]);
  });

  it.each([0, '', 'false', null])('takes %p neither for on nor for off', async (setting) => {
    await expect(visible({ cleared: setting })).rejects.toMatchObject({ code: 'INVALID_PARAMETER' });
    expect(app.sql).toEqual([]);
  });

  it('leaves a filter as it is where its setting is undefined', async () => {
    expect(await visible({ cleared: undefined, since: undefined })).toEqual([OLD, NEW]);
  });
});

describe('parameters', () => {
  it('do not follow later changes to a date or a nested object', () =>
    inRequest(async () => {
      const date = new Date('2025-01-01');
      const where = { $and: [{ id: { $in: [OLD] } }] };
      app.filters.setParams('since', { date });
      app.filters.setParams('matching', { where });
      date.setTime(0);
      where.$and[0].id.$in.push(NEW);
      expect(await visible({ since: true })).toEqual([NEW]);
      expect(await visible({ matching: true })).toEqual([OLD]);
    }));

  it.each([
    ['null', null],
    ['a number', 7],
    ['an empty list', []],
    ['a promise', Promise.resolve({ date: new Date() })],
    ['a misspelt name', { data: new Date() }],
  ])('are refused as %s, which would leave the old values in force', (_name, params) =>
    expect(
      inRequest(() => attempt(() => app.filters.setParams('since', params as never))),
    ).rejects.toMatchObject({ code: 'INVALID_PARAMETER', filter: 'since' }),
  );

  it('cannot switch the tenant filter off by being undefined', () =>
    expect(
      app.filters.run({ params: { tenant: { tenantId: undefined } } }, () => visible()),
    ).rejects.toMatchObject({ code: 'MISSING_TENANT' }));
});

describe('a protected filter other than the tenant filter', () => {
  it('is captured where it is switched on, and never where it is switched off', async () => {
    const captured = (overrides: object) => app.filters.run(overrides, () => app.filters.capture().filters);
    expect(await captured({ enable: ['cleared'] })).toEqual({ cleared: true });
    expect(await captured({ disable: ['cleared'] })).toEqual({});
  });

  it('can be turned on by a captured scope, but not off', async () => {
    const resume = (cleared: boolean) =>
      app.filters.resume({ version: 1, tenantId: 'acme', filters: { cleared } }, () => visible());
    expect(await resume(true)).toEqual([OLD, NEW]);
    await expect(resume(false)).rejects.toMatchObject({ code: 'INVALID_SCOPE' });
  });
});

it('resumes a scope inside its tenant, even where the application has the tenant filter off', async () => {
  app.filters.defaults.disable('tenant');
  try {
    expect(await visible()).toEqual([OLD, NEW, FOREIGN]);
    expect(
      await app.filters.resume({ version: 1, tenantId: 'globex', filters: {} }, () => visible()),
    ).toEqual([FOREIGN]);
  } finally {
    app.filters.defaults.reset();
  }
});

it('takes a tenant id of 256 characters, and refuses a longer one', async () => {
  const as = (length: number) => app.filters.runAsTenant('a'.repeat(length), () => visible());
  expect(await as(256)).toEqual([]);
  await expect(attempt(() => as(257))).rejects.toMatchObject({ code: 'INVALID_TENANT' });
});

it("keeps a block's tenant and switches where the application replaces the CLS store", async () => {
  const inNewStore = () => cls.run({ ifNested: 'override' }, () => visible());
  expect(await app.filters.runAsTenant('globex', inNewStore)).toEqual([FOREIGN]);
  const narrowed = await app.filters.run({}, () => {
    app.filters.enable('matching');
    app.filters.setParams('matching', { where: { id: NEW } });
    return inNewStore();
  });
  expect(narrowed).toEqual([NEW]);
});

describe('an application without tenantFilter()', () => {
  /** Gives a second ORM on the same table, with this one filter. */
  async function withFilter(
    define: (entities: never) => FilterDefinition,
    work: (other: { filters: typeof app.filters; count: () => Promise<number> }) => Promise<void>,
  ) {
    const Row = defineEntity({
      name: 'Row',
      tableName: 'report',
      properties: { id: p.integer().primary(), tenantId: p.string() },
    });
    const orm = await MikroORM.init({ clientUrl: app.orm.config.get('clientUrl'), entities: [Row] });
    try {
      const filters = attachGlobalFilters(orm, { filters: [define([Row] as never)] });
      await work({ filters, count: () => orm.em.fork().count(Row) });
    } finally {
      await orm.close();
    }
  }

  const ordinary = (entities: never) =>
    defineFilter({
      name: 'ofOrg',
      entities,
      enabled: false,
      params: { tenantId: undefined },
      where: ({ tenantId }) => (tenantId ? { tenantId } : {}),
    });

  it("refuses to resume a tenant's scope, which it could not keep", () =>
    withFilter(ordinary, async ({ filters, count }) => {
      expect(await filters.resume({ version: 1, tenantId: null, filters: {} }, count)).toBe(4);
      await expect(
        filters.resume({ version: 1, tenantId: 'acme', filters: {} }, count),
      ).rejects.toMatchObject({ code: 'INVALID_SCOPE' });
    }));

  it('refuses an undefined parameter that is called tenantId, like any other', () =>
    withFilter(ordinary, async ({ filters, count }) => {
      expect(await filters.run({ enable: ['ofOrg'], params: { ofOrg: { tenantId: 'globex' } } }, count)).toBe(
        1,
      );
      await expect(filters.run({ enable: ['ofOrg'] }, count)).rejects.toMatchObject({
        code: 'INVALID_PARAMETER',
      });
    }));

  it('has no rows without a tenant under a tenant filter of its own', () =>
    withFilter(
      (entities) =>
        defineFilter({
          name: 'org',
          entities,
          role: 'tenant',
          property: 'tenantId',
          protected: true,
          params: { tenantId: undefined },
          where: ({ tenantId }) => (tenantId ? { tenantId } : {}),
        }),
      async ({ filters, count }) => {
        expect(await filters.runAsTenant('globex', count)).toBe(1);
        await expect(count()).rejects.toMatchObject({ code: 'MISSING_TENANT' });
      },
    ));
});
