import { ClsServiceManager } from 'nestjs-cls';
import { FOREIGN, NEW, OLD, useReports } from './reports.js';
import { attempt } from './use-orm.js';

const { app, visible } = useReports();
const cls = ClsServiceManager.getClsService();
const inRequest = <T>(work: () => Promise<T>) => cls.run(work);

describe('one query', () => {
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
