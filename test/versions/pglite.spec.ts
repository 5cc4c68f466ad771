// Runs in `npm run check:versions` only, since PGlite's driver needs another MikroORM than the checkout has.
import { defineEntity, p } from '@mikro-orm/core';
import {
  getGlobalFilters,
  softDeleteFilter,
  SoftDeletes,
  tenantFilter,
  withGlobalFilters,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';

const driver = '@mikro-orm/pglite';
const own = () => ({ id: p.integer().primary(), tenantId: p.text(), deletedAt: p.datetime().nullable() });
const Project: any = defineEntity({
  name: 'Project',
  properties: { ...own(), tasks: () => p.oneToMany(Task).mappedBy('project') },
});
const Task: any = defineEntity({
  name: 'Task',
  properties: { ...own(), project: () => p.manyToOne(Project).deleteRule('cascade') },
});
const entities = [Project, Task];

let orm: any;
const as = (tenant: string, work: (em: any) => unknown) =>
  getGlobalFilters(orm.em).runAsTenant(tenant, () => work(orm.em));
const taskIds = async (em: any) =>
  (await em.findAll(Project, { populate: ['tasks'] })).flatMap(({ tasks }: any) => tasks.getIdentifiers());

beforeAll(async () => {
  const filters = [tenantFilter({ entities }), softDeleteFilter({ entities })];
  const { MikroORM } = await import(driver);
  orm = await MikroORM.init(
    withGlobalFilters(
      { dbName: 'memory://', entities },
      { filters, onBypass: () => undefined, strict: true },
    ),
  );
  await orm.schema.create();
  for (const [id, tenant] of ['acme', 'globex'].entries()) {
    await as(tenant, (em) => em.persist(em.create(Project, { id, tasks: [{ id }] })).flush());
  }
});
afterAll(() => orm.close());

describe('on PGlite', () => {
  it('each tenant reads its own rows, through the ORM and Kysely', async () => {
    expect([await as('acme', taskIds), await as('globex', taskIds)]).toEqual([[0], [1]]);
    expect(await as('globex', (em) => em.getKysely().selectFrom('task').select('id').execute())).toEqual([
      { id: 1 },
    ]);
    expect(await assertTenantIsolation(getGlobalFilters(orm.em))).toEqual({
      judged: ['Project', 'Task'],
      unjudged: [],
    });
  });

  it("a link to another tenant's row is refused, also in a transaction", async () => {
    const link = (em: any) => em.transactional((inner: any) => inner.insert(Task, { id: 5, project: 1 }));

    await expect(as('acme', link)).rejects.toMatchObject({ code: 'NOT_FOUND' });
  });

  it('row-level security is refused at the start, since it could not hold', async () => {
    const { MikroORM } = await import(driver);
    const config = withRowLevelSecurity({ dbName: 'memory://', entities }, [tenantFilter({ entities })]);

    await expect(MikroORM.init(config)).rejects.toThrow('this driver has none');
  });

  it('a stream fails', async () => {
    await expect(as('acme', (em) => em.stream(Task).next())).rejects.toThrow(/stream/i);
  });

  it('a delete cascades, and a restore undoes it', async () => {
    await as('acme', (em) => em.nativeDelete(Project, {}));
    expect([await as('acme', (em) => em.count(Task)), await as('globex', taskIds)]).toEqual([0, [1]]);

    await as('acme', () => new SoftDeletes(getGlobalFilters(orm.em)).restore(Project, {}));
    expect(await as('acme', taskIds)).toEqual([0]);
  });
});
