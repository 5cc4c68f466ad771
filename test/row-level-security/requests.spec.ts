import { MikroORM } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig, EntityManager } from '@mikro-orm/postgresql';
import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  Injectable,
  Param,
  Req,
  UseGuards,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { sql } from 'kysely';
import {
  fromHeader,
  GlobalFilters,
  GlobalFiltersModule,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import { ClsServiceManager } from 'nestjs-cls';
import { ok, useApplications } from '../nest/support/applications.js';
import { ACME, Doc, GLOBEX, Organisation } from '../resolvers/model.js';
import { asRestrictedOwner, createDatabase } from '../support/database.js';

const TITLES = 'select title from doc';
const titles = (rows: unknown) => (rows as Doc[]).map(({ title }) => title);
const viaKysely = async (db: ReturnType<EntityManager['getKysely']>) =>
  (await sql.raw(TITLES).execute(db)).rows;

const READS: Record<string, (em: EntityManager) => Promise<unknown>> = {
  execute: (em) => em.execute(TITLES),
  update: (em) => em.execute('update doc set title = title returning title'),
  transaction: (em) => em.transactional((inner) => inner.execute(TITLES)),
  sessionContext: (em) => em.fork({ session: { variables: { 'app.locale': 'en' } } }).execute(TITLES),
  kysely: (em) => viaKysely(em.getKysely()),
  kyselyTransaction: (em) => em.getKysely().transaction().execute(viaKysely),
  kyselyConnection: (em) => em.getKysely().connection().execute(viaKysely),
  pool: async (em) => (await (await em.getConnection().getNativeClient()).query(TITLES)).rows,
  async stream(em) {
    const rows = [];
    for await (const row of em.getConnection().stream(TITLES)) rows.push(row);
    return rows;
  },
};

@Injectable()
class ReadingGuard implements CanActivate {
  constructor(private readonly em: EntityManager) {}

  async canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    request.seen = titles(await READS[request.params.read](this.em));
    return true;
  }
}

/** Looks the caller up in a shared table, and keeps the answer in CLS. */
@Injectable()
class SessionGuard implements CanActivate {
  constructor(private readonly em: EntityManager) {}

  async canActivate(context: ExecutionContext) {
    const { slug } = await this.em.findOneOrFail(Organisation, {
      slug: context.switchToHttp().getRequest().params.slug,
    });
    ClsServiceManager.getClsService().set('memberOf', slug);
    return true;
  }
}

@Controller()
class Reports {
  constructor(private readonly em: EntityManager) {}

  @Get('guard/:read')
  @UseGuards(ReadingGuard)
  inGuard(@Req() request: { seen: string[] }) {
    return request.seen;
  }

  @Get('session/:slug/:read')
  @UseGuards(SessionGuard, ReadingGuard)
  afterSession(@Req() request: { seen: string[] }) {
    return request.seen;
  }

  @Get('handler/:read')
  async inHandler(@Param('read') read: string) {
    return titles(await READS[read](this.em));
  }
}

const start = useApplications();
let database: Awaited<ReturnType<typeof createDatabase>>;
let config: ReturnType<typeof defineConfig>;
let orm: MikroORM;
let verifications: number;

const filters = [
  tenantFilter({
    resolve: fromHeader('x-tenant'),
    // On a fork, so that it needs a connection of its own.
    async verify(id, { request, cls }) {
      verifications++;
      const slug = String(cls.get('memberOf') ?? request?.headers?.['x-member-of']);
      return (await orm.em.fork().count(Organisation, { id: String(id), slug })) > 0;
    },
  }),
];

beforeAll(async () => {
  database = await createDatabase();
  // With one connection, a statement that holds it while it waits for `verify` times out.
  config = withRowLevelSecurity(
    defineConfig({
      clientUrl: await asRestrictedOwner(database.clientUrl),
      entities: [Doc, Organisation],
      pool: { min: 1, max: 1 },
      driverOptions: { connectionTimeoutMillis: 2000 },
    }),
    filters,
  );
  const setup = await MikroORM.init(config);
  await setup.schema.create();
  await setup.em.getConnection().execute(`
    set local global_filters.tenant_mode = 'off';
    insert into doc (tenant_id, title) values ('${ACME}', 'acme'), ('${GLOBEX}', 'globex');
    insert into organisation values ('${ACME}', 'acme'), ('${GLOBEX}', 'globex');
  `);
  await setup.close();
});
afterAll(() => database.drop());

async function serve() {
  const { app } = await start({
    imports: [MikroOrmModule.forRoot(config), GlobalFiltersModule.forRoot({ filters })],
    controllers: [Reports],
  });
  orm = app.get(MikroORM);
  verifications = 0;
  const url = await app.getUrl();
  return async (path: string, tenant: string, memberOf: string) => {
    const response = await fetch(url + path, { headers: { 'x-tenant': tenant, 'x-member-of': memberOf } });
    return { status: response.status, body: await response.json() };
  };
}

describe.each(['guard', 'handler'])('hand-written SQL in a %s', (place) => {
  it.each(Object.keys(READS))(
    "sees a verified tenant's rows, and none of a refused one: %s",
    async (read) => {
      const send = await serve();
      expect(await send(`/${place}/${read}`, ACME, 'acme')).toEqual(ok(['acme']));
      expect(await send(`/${place}/${read}`, GLOBEX, 'globex')).toEqual(ok(['globex']));
      expect(verifications).toBe(2);
      expect(await send(`/${place}/${read}`, GLOBEX, 'acme')).toEqual(ok([]));
    },
  );
});

it('does not keep a refusal that the query of an authenticating guard brought about', async () => {
  const send = await serve();
  expect(await send('/session/acme/execute', ACME, '')).toEqual(ok(['acme']));
  expect(await send('/session/globex/execute', ACME, '')).toEqual(ok([]));
});

it('still sends the tenant after a reconnect', async () => {
  const send = await serve();
  await orm.reconnect();
  expect(await send('/guard/pool', ACME, 'acme')).toEqual(ok(['acme']));
  expect(await send('/guard/pool', ACME, 'globex')).toEqual(ok([]));
});

describe('with an async resolver', () => {
  const resolve = async ({ request }: any) => request.actingFor ?? request.headers['x-tenant'];

  async function serveWith(guard: (request: any) => unknown) {
    const { app, get } = await start({
      imports: [
        MikroOrmModule.forRoot(config),
        GlobalFiltersModule.forRoot({ filters: [tenantFilter({ resolve })], strict: true }),
      ],
      controllers: [Reports],
      providers: [
        { provide: APP_GUARD, useValue: { canActivate: (context: any) => guard(context.getArgs()[0]) } },
      ],
    });
    orm = app.get(MikroORM);
    return { app, get: (path: string) => get(path, { 'x-tenant': ACME }) };
  }

  it.each(['guard', 'handler'])(
    'a %s gets the tenant that a guard has chosen after a query on a shared entity',
    async (place) => {
      const { get } = await serveWith(async (request) => {
        request.actingFor = (await orm.em.findOneOrFail(Organisation, { slug: 'globex' })).id;
        return true;
      });
      expect(await get(`/${place}/execute`)).toEqual(ok(['globex']));
    },
  );

  it('hand-written SQL on a tenant table is refused in a scope that has ended', async () => {
    const filters = (await serveWith(() => true)).app.get(GlobalFilters);
    const late = (work: () => Promise<unknown>) =>
      filters.runAsTenant(ACME, () => [new Promise(setImmediate).then(work)]).then(([outcome]) => outcome);
    const em = () => orm.em as EntityManager;

    for (const name of ['execute', 'update', 'kysely', 'pool']) {
      expect(titles(await filters.runAsTenant(ACME, () => READS[name](em())))).toEqual(['acme']);
      await expect(late(() => READS[name](em()))).rejects.toMatchObject({ code: 'SCOPE_ENDED' });
    }
    expect(await late(() => em().execute('select slug from organisation'))).toHaveLength(2);
  });
});
