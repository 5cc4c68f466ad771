import { COLLEAGUES, DELETED, Folder, FOREIGN, INACTIVE, inRequest, LIVE, Note, useNotes } from './notes.js';
import { ids } from './use-orm.js';

const { app, visible } = useNotes();

async function visibleToBuilder(filters: false | Record<string, boolean>) {
  const qb = app.orm.em.fork().qb(Note);
  await qb.applyFilters(filters);
  return ids(await qb.getResult());
}

describe('a blanket switch', () => {
  it.each<[string, () => Promise<number[]>]>([
    ['disableAll', () => (app.filters.disableAll(), visible())],
    ['filters: false', () => visible(false)],
    ['applyFilters(false)', () => visibleToBuilder(false)],
  ])('%s leaves a protected filter on', async (_, read) => {
    expect(await inRequest(read)).toEqual([LIVE, DELETED, INACTIVE, COLLEAGUES]);
    expect(app.bypasses).toEqual([]);
    await expect(inRequest(read, { org: undefined })).rejects.toMatchObject({ code: 'MISSING_TENANT' });
  });

  it('does not turn a protected filter back on', async () => {
    const rows = await app.filters.runAcrossTenants('report', () => visible(false));
    expect(rows).toHaveLength(6);
  });
});

describe('onBypass', () => {
  it.each<[string, () => Promise<number[]>]>([
    ['disable', () => (app.filters.disable('tenant'), visible())],
    ['run', () => app.filters.run({ disable: ['tenant'] }, visible)],
    ['runAcrossTenants', () => app.filters.runAcrossTenants('report', visible)],
    [
      'a query option',
      async () => ids(await app.orm.em.fork().find(Note, {}, { filters: { tenant: false } })),
    ],
    ['applyFilters', () => visibleToBuilder({ tenant: false })],
  ])('is told the filter, a reason and the calling line by %s', async (_, read) => {
    expect(await inRequest(read)).toEqual([LIVE, COLLEAGUES, FOREIGN]);

    expect(app.bypasses).toMatchObject([{ filter: 'tenant' }]);
    expect(app.bypasses[0].reason).toMatch(/\w/);
    expect(app.bypasses[0].place).toMatch(/protected\.spec\.ts:\d+/);
  });

  it('is told the reason given to runAcrossTenants, once for the block', async () => {
    await app.filters.runAcrossTenants('monthly invoices', () => Promise.all([visible(), visible()]));
    expect(app.bypasses).toMatchObject([{ filter: 'tenant', reason: 'monthly invoices' }]);
  });

  it.each(['find', 'findAndCount', 'findAll', 'findOneOrFail'] as const)(
    'is told once by a %s that sends several statements',
    async (method) => {
      const em = app.orm.em.fork();
      const options = { filters: { tenant: false }, populate: ['notes'], strategy: 'select-in' } as const;

      await (method === 'findAll' ? em.findAll(Folder, options) : em[method](Folder, { id: 3 }, options));

      expect(app.sql.length).toBeGreaterThan(1);
      expect(app.bypasses).toHaveLength(1);
    },
  );

  it('is told by each query that reuses one options object', async () => {
    const filters = { tenant: false };
    await visible(filters);
    await visible(filters);
    expect(app.bypasses).toHaveLength(2);
  });

  it('is not told about ordinary filters or runAsTenant', async () => {
    await app.filters.runAsTenant('acme', () => {
      app.filters.disable('softDelete');
      return visible({ active: false });
    });
    expect(app.bypasses).toEqual([]);
  });

  it('cannot be left without a reason by runAcrossTenants', async () => {
    await expect(app.filters.runAcrossTenants('', visible)).rejects.toThrow(/reason/);
    expect(app.sql).toEqual([]);
  });
});
