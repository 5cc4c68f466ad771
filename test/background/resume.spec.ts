import { FOREIGN, NEW, OLD, useReports } from '../scope/reports.js';

const { app, visible } = useReports();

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
