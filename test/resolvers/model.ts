import { MikroORM, type Opt } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig, EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, Post } from '@nestjs/common';
import { GlobalFilter, GlobalFilters, GlobalFiltersModule, tenantFilter } from 'nestjs-mikro-orm-filters';
import { type IncomingMessage, type OutgoingHttpHeaders, request } from 'node:http';
import { once } from 'node:events';
import { json } from 'node:stream/consumers';
import pg from 'pg';
import { useApplications } from '../nest/support/applications.js';
import { createDatabase } from '../support/database.js';

export const ACME = 'aaaaaaaa-0000-4000-8000-000000000001';
export const GLOBEX = 'bbbbbbbb-0000-4000-8000-000000000002';

@Entity()
@GlobalFilter('tenant')
export class Doc {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'uuid' }) tenantId!: Opt<string>;
  @Property({ type: 'text' }) title!: string;
}

/** Says who may act for a tenant, and is itself kept per tenant. */
@Entity()
@GlobalFilter('tenant')
export class Membership {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'uuid' }) tenantId!: string;
  @Property({ type: 'text' }) account!: string;
}

/** Shared by all tenants. */
@Entity()
export class Organisation {
  @PrimaryKey({ type: 'uuid' }) id!: string;
  @Property({ type: 'text' }) slug!: string;
}

const SCHEMA = `
  create table doc (id serial primary key, tenant_id uuid not null, title text not null);
  create table membership (id serial primary key, tenant_id uuid not null, account text not null);
  create table organisation (id uuid primary key, slug text not null);
  insert into doc (tenant_id, title) values ('${ACME}', 'acme'), ('${GLOBEX}', 'globex');
  insert into membership (tenant_id, account) values
    ('${ACME}', 'member'), ('${ACME}', 'consultant'), ('${GLOBEX}', 'consultant');
  insert into organisation values ('${ACME}', 'acme'), ('${GLOBEX}', 'globex');
`;

export const docs = async (em: EntityManager) => (await em.findAll(Doc)).map(({ title }) => title);

@Controller()
export class DocsController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
  ) {}

  @Get(['docs', 'orgs/:org/docs'])
  list() {
    return docs(this.em);
  }

  @Get('many')
  async many() {
    return [await docs(this.em), ...(await Promise.all([docs(this.em), docs(this.em)]))].flat();
  }

  @Get('tenant')
  tenant() {
    return { tenantId: this.filters.tenantId ?? null };
  }

  @Get('public')
  organisations() {
    return this.em.count(Organisation).then((count) => ({ count }));
  }

  @Post('docs')
  async add() {
    await this.em.begin();
    try {
      const doc = this.em.create(Doc, { title: 'new' });
      await this.em.flush();
      return { tenantId: doc.tenantId };
    } finally {
      await this.em.rollback();
    }
  }
}

export type TenantOptions = NonNullable<Parameters<typeof tenantFilter>[0]>;
type Start = ReturnType<typeof useApplications>;

export const filtersModule = (tenant: TenantOptions) =>
  GlobalFiltersModule.forRoot({ filters: [tenantFilter(tenant)] });

/** Gives the suite a database, and a way to serve it. `sql` holds the statements of the current test. */
export function useServer(entities: object[] = [Doc, Membership, Organisation], schema = SCHEMA) {
  const start = useApplications();
  const sql: string[] = [];
  let database: Awaited<ReturnType<typeof createDatabase>>;

  beforeAll(async () => {
    database = await createDatabase();
    const client = new pg.Client(database.clientUrl);
    await client.connect();
    await client.query(schema).finally(() => client.end());
  });
  afterAll(() => database.drop());

  async function serve({ imports = [], ...metadata }: Parameters<Start>[0], platform?: Parameters<Start>[1]) {
    const onQuery = (text: string) => (sql.push(text), text);
    const config = defineConfig({ clientUrl: database.clientUrl, entities: entities as never, onQuery });
    const { app } = await start(
      { controllers: [DocsController], ...metadata, imports: [MikroOrmModule.forRoot(config), ...imports] },
      platform,
    );
    const url = await app.getUrl();
    await app.get(MikroORM).connect();
    sql.length = 0;

    // Not fetch, which tidies headers and does not let a caller choose the host.
    async function send(path: string, headers: OutgoingHttpHeaders = {}, method = 'GET') {
      const sent = request(url + path, { method, headers, agent: false }).end();
      const [response] = (await once(sent, 'response')) as [IncomingMessage];
      return { status: response.statusCode, body: await json(response) };
    }
    return { app, send };
  }

  return { serve, sql };
}

export const refused = (status: number, code: string, message: unknown = expect.any(String)) => ({
  status,
  body: { statusCode: status, code, message },
});
