import { ClsServiceManager, type ClsStore } from 'nestjs-cls';
import { defineFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';
import { Log, LOGS, Note, NOTES, Project, PROJECTS, Reply, useModels } from './models.js';

const model = useModels();
const projects = (options = {}, seed = PROJECTS, config = {}) =>
  model({ entities: [Project], ...config }, [tenantFilter({ entities: [Project], ...options })], seed);
const leak = (entity: string, verbs = 'read, update, delete') =>
  `- ${entity}: tenant "acme" can ${verbs} another tenant's rows.`;

describe('a sound model', () => {
  it('passes, and names the entities that have no rows', async () => {
    const { filters } = await model(
      { entities: [Project, Log] },
      [tenantFilter({ entities: [Project, Log] })],
      PROJECTS,
    );
    expect(await assertTenantIsolation(filters)).toEqual({
      judged: ['Project'],
      unjudged: [{ entity: 'Log', reason: 'It has no rows that belong to a tenant.' }],
    });
  });

  it('is judged with its other filters off', async () => {
    const unset = defineFilter({
      name: 'own',
      entities: [Project],
      params: { name: undefined },
      where: (params) => params,
    });
    const { filters } = await model(
      { entities: [Project] },
      [tenantFilter({ entities: [Project] }), unset],
      PROJECTS,
    );
    expect(await assertTenantIsolation(filters)).toEqual({ judged: ['Project'], unjudged: [] });
  });

  it("sees what the test's own transaction has seeded, and leaves it open", async () => {
    const { orm, filters } = await projects({}, 'select 1');
    await orm.em.fork().transactional(async (em) => {
      await em.execute(PROJECTS);
      expect(await assertTenantIsolation(filters)).toMatchObject({ judged: ['Project'] });
      expect(await em.execute('select id from project')).toHaveLength(2);
    });
  });

  it('takes any text for a tenant', async () => {
    const seed = `insert into project (id, tenant_id, name) values (1, 'o''neil', 'a'), (2, 'who' || chr(63), 'b')`;
    expect(await assertTenantIsolation((await projects({}, seed)).filters)).toMatchObject({
      judged: ['Project'],
    });
  });
});

describe('too few rows', () => {
  const ONE_TENANT = `insert into project (id, tenant_id, name) values (1, 'acme', 'a')`;

  it.each([
    ['select 1', 'It has no rows'],
    [ONE_TENANT, 'There is no second tenant'],
  ])('do not pass (%s)', async (seed, reason) => {
    const assertion = assertTenantIsolation((await projects({}, seed)).filters);
    await expect(assertion).rejects.toThrow('No entity could be judged');
    await expect(assertion).rejects.toThrow(`Project was not judged: ${reason}`);
  });

  it('are enough once a second tenant is named', async () => {
    const { filters } = await projects({}, ONE_TENANT);
    expect(await assertTenantIsolation(filters, { tenants: ['acme', 'new'] })).toMatchObject({
      judged: ['Project'],
    });
    await expect(assertTenantIsolation(filters, { tenants: ['new'] })).rejects.toThrow(
      'No tenant saw a row of its own',
    );
  });
});

describe('a leaky model fails', () => {
  it.each([
    ['a `when` that turns the filter off', { when: () => false }],
    ['a filter that is off by default', { enabled: false }],
  ])('for %s', async (_, options) => {
    await expect(assertTenantIsolation((await projects(options)).filters)).rejects.toThrow(leak('Project'));
  });

  it("for a `when` that reads the test's own CLS context", async () => {
    const cls = ClsServiceManager.getClsService();
    const { filters } = await projects({ when: () => !cls.get('isAdmin') });
    const as = (isAdmin: boolean) =>
      cls.runWith({ isAdmin } as ClsStore, () => assertTenantIsolation(filters));
    expect(await as(false)).toMatchObject({ judged: ['Project'] });
    await expect(as(true)).rejects.toThrow(leak('Project'));
  });

  it('for a condition that lets too much through', async () => {
    const loose = defineFilter({
      ...tenantFilter({ entities: [Project] }),
      where: ({ tenantId }) => ({ tenantId: { $gte: tenantId } }),
    });
    const { filters } = await model({ entities: [Project] }, [loose], PROJECTS);
    // A write needs the tenant's own id, whatever the condition says.
    await expect(assertTenantIsolation(filters)).rejects.toThrow(`Project: tenant "acme" can read another`);
  });

  it('where another filter hides the leak for now', async () => {
    const entities = [Project];
    const definitions = [tenantFilter({ entities, when: () => false }), softDeleteFilter({ entities })];
    const { filters } = await model(
      { entities },
      definitions,
      `${PROJECTS} update project set deleted_at = now()`,
    );
    await expect(assertTenantIsolation(filters)).rejects.toThrow('Project: tenant "acme" can read');
  });

  it("for unfiltered descendants of tenants' rows, unless they are shared", async () => {
    const seed = `${PROJECTS} ${NOTES} insert into reply (id, note_id) values (1, 1), (2, 2)`;
    const tenant = tenantFilter({ entities: [Project], except: [Note] });
    const { filters } = await model({ entities: [Project, Note, Reply] }, [tenant], seed);
    const assertion = assertTenantIsolation(filters);
    await expect(assertion).rejects.toThrow(`${leak('Note')} Give it the filter 'tenant' or`);
    await expect(assertion).rejects.toThrow(leak('Reply', 'read, delete'));
    expect(await assertTenantIsolation(filters, { shared: [Note] })).toEqual({
      judged: ['Project'],
      unjudged: [],
    });
  });

  it('for an opted-out entity with a tenant column, unless it is shared', async () => {
    const tenant = tenantFilter({ entities: [Project], except: [Log] });
    const { filters } = await model({ entities: [Project, Log] }, [tenant], PROJECTS + LOGS);
    await expect(assertTenantIsolation(filters)).rejects.toThrow(leak('Log'));
    expect(await assertTenantIsolation(filters, { shared: [Log] })).toEqual({
      judged: ['Project'],
      unjudged: [],
    });
  });

  it.each([false, true])('and loses no row by it (disableTransactions: %p)', async (disableTransactions) => {
    const { orm, filters } = await projects({ when: () => false }, PROJECTS, { disableTransactions });
    const rows = () => orm.em.fork().execute('select ctid, * from project order by id');
    const before = await rows();
    await expect(assertTenantIsolation(filters)).rejects.toThrow(leak('Project'));
    expect(await rows()).toEqual(before);
  });
});

it('refuses an application without a tenant filter', async () => {
  const { filters } = await model({ entities: [Project] }, [], PROJECTS);
  await expect(assertTenantIsolation(filters)).rejects.toMatchObject({ code: 'INVALID_CONFIGURATION' });
});
