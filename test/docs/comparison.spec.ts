// Each row of the README's table "Beyond MikroORM's own filters", on MikroORM alone and with the library.
import { defineEntity, type EntityManager, MikroORM, type Options, p } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { createDatabase, type TestDatabase } from '../support/database.js';

const columns = () => ({
  id: p.string().primary(),
  tenantId: p.string().nullable(),
  deletedAt: p.datetime().nullable(),
});
const Project = defineEntity({ name: 'Project', properties: columns });
const Task = defineEntity({
  name: 'Task',
  properties: () => ({ ...columns(), project: p.manyToOne(Project).deleteRule('cascade') }),
});
const entities = [Project, Task];

const SEED = `
  truncate task, project;
  insert into project (id, tenant_id, deleted_at)
    values ('own', 'acme', null), ('deleted', 'acme', now()), ('foreign', 'globex', null);
  insert into task (id, tenant_id, project_id) values ('own', 'acme', 'own'), ('orphan', 'acme', 'deleted')`;

const ownFilters: Options['filters'] = {
  tenant: { cond: ({ id }) => ({ tenantId: id }), default: true },
  softDelete: { cond: { deletedAt: null }, default: true },
};

let database: TestDatabase;
let client: pg.Client;
beforeAll(async () => {
  database = await createDatabase();
  client = new pg.Client(database.clientUrl);
  await client.connect();
});
afterAll(async () => {
  await client.end();
  await database.drop();
});

const ids = (rows: { id: string }[]) => rows.map(({ id }) => id).sort();
const stored = async (text: string) => (await client.query({ text, rowMode: 'array' })).rows.flat().sort();
const ALL = ['deleted', 'foreign', 'own'];

type Work = (em: EntityManager) => Promise<unknown>;
const claims: [claim: string, work: Work, alone: unknown, here: unknown][] = [
  ['a builder', (em) => em.qb(Project).getResult().then(ids), ALL, ['own']],
  [
    "a builder's join after `applyFilters`",
    async (em) => {
      const builder = em.qb(Task, 't').join('t.project', 'p').select('p.id');
      await builder.applyFilters();
      return ids(await builder.execute());
    },
    ['deleted', 'own'],
    ['own'],
  ],
  [
    'Kysely',
    (em) => em.getKysely<any>().selectFrom('project').select('id').execute().then(ids),
    ALL,
    ['own'],
  ],
  [
    'a lookup of a row that was loaded in a wider scope',
    async (em) => {
      await em.findAll(Project, { filters: { softDelete: false } });
      return (await em.findOne(Project, 'deleted'))?.id;
    },
    'deleted',
    undefined,
  ],
  ['the owner of a hidden row', (em) => em.findAll(Task).then(ids), ['own'], ['orphan', 'own']],
  ['`filters: false`', (em) => em.findAll(Project, { filters: false }).then(ids), ALL, ['deleted', 'own']],
  [
    'an insert without a tenant',
    async (em) => {
      await em.insert(Project, { id: 'new' });
      return stored(`select tenant_id from project where id = 'new'`);
    },
    [null],
    ['acme'],
  ],
  [
    'an insert for another tenant',
    (em) => em.insert(Project, { id: 'new', tenantId: 'globex' }),
    'new',
    'TENANT_MISMATCH',
  ],
  [
    "a link to another tenant's row",
    (em) => em.insert(Task, { id: 'new', tenantId: 'acme', project: 'foreign' }),
    'new',
    'NOT_FOUND',
  ],
  [
    "a flush of another tenant's row",
    async (em) => {
      await em.remove(em.getReference(Project, 'foreign')).flush();
      return stored('select id from project');
    },
    ['deleted', 'own'],
    'NOT_FOUND',
  ],
  [
    'a delete',
    async (em) => {
      await em.nativeDelete(Project, 'own');
      return stored('select id from task');
    },
    ['orphan'],
    ['orphan', 'own'],
  ],
];

describe.each([
  ["MikroORM's own filters", false],
  ['the library', true],
])('with %s', (_, withLibrary) => {
  let orm: MikroORM;
  let asAcme: (work: Work) => Promise<unknown>;

  beforeAll(async () => {
    orm = await MikroORM.init({
      clientUrl: database.clientUrl,
      entities,
      filters: withLibrary ? {} : ownFilters,
    });
    await orm.schema.update();
    if (withLibrary) {
      const definitions = [tenantFilter({ entities }), softDeleteFilter({ entities })];
      const filters = attachGlobalFilters(orm, { filters: definitions, strict: true });
      asAcme = (work) => filters.runAsTenant('acme', () => work(orm.em.fork()));
    } else {
      asAcme = (work) => {
        const em = orm.em.fork();
        em.setFilterParams('tenant', { id: 'acme' });
        return work(em);
      };
    }
  });
  beforeEach(() => client.query(SEED));
  afterAll(() => orm.close());

  it.each(claims)('%s', async (_claim, work, alone, here) => {
    const outcome = await asAcme(work).catch((error) => error.code ?? error);
    expect(outcome).toEqual(withLibrary ? here : alone);
  });
});
