import { Collection, type Opt, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, type INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  fromHeader,
  GlobalFilter,
  GlobalFiltersModule,
  tenantFilter,
  WithoutGlobalFilter,
} from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { createDatabase } from '../support/database.js';

@Entity()
@GlobalFilter('tenant', { property: 'id' })
class Org {
  @PrimaryKey({ type: 'string' }) id!: string;
}
@Entity()
class Account {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToMany({ entity: () => Org, pivotEntity: () => Seat }) orgs = new Collection<Org>(this);
}
@Entity()
class Seat {
  @ManyToOne(() => Account, { primary: true }) account!: Rel<Account>;
  @ManyToOne(() => Org, { primary: true }) org!: Rel<Org>;
  @Property({ type: 'string', default: 'member' }) role!: Opt<string>;
}
@Entity()
@WithoutGlobalFilter('tenant')
class Visit {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) org!: string;
}

let current: MikroORM;
@Controller()
class Orgs {
  @Get() async list() {
    return ids(await current.em.findAll(Org));
  }
}

describe('`verify` that asks the database', () => {
  let database: Awaited<ReturnType<typeof createDatabase>>;
  let app: INestApplication;

  async function boot(verify: (id: unknown) => Promise<boolean>, guard = () => Promise.resolve(true)) {
    database = await createDatabase();
    const module = await Test.createTestingModule({
      imports: [
        MikroOrmModule.forRoot({
          driver: PostgreSqlDriver,
          clientUrl: database.clientUrl,
          entities: [Org, Account, Seat, Visit],
        }),
        GlobalFiltersModule.forRoot({
          filters: [tenantFilter({ resolve: fromHeader('x-org', { verify }) })],
        }),
      ],
      controllers: [Orgs],
    }).compile();
    app = module.createNestApplication({ logger: false, forceCloseConnections: true });
    app.useGlobalGuards({ canActivate: guard });
    await app.listen(0, '127.0.0.1');
    current = app.get(MikroORM);
    await current.schema.create();
    await current.schema.execute(`insert into org values ('acme'), ('globex');
      insert into account values ('member'); insert into seat (account_id, org_id) values ('member', 'acme')`);
    const url = await app.getUrl();
    return (org: string) =>
      fetch(url, { headers: { 'x-org': org } }).then(async (response) =>
        response.ok ? response.text() : response.status,
      );
  }

  afterEach(async () => {
    await app.close();
    await database.drop();
  });

  it('reads memberships from a pivot entity with a shared end', async () => {
    const get = await boot(
      async (org) => (await current.em.count(Seat, { account: 'member', org } as never)) > 0,
    );
    expect([await get('acme'), await get('globex')]).toEqual(['["acme"]', 403]);
  });

  it("reads what a guard's flush is about to write", async () => {
    const get = await boot(
      async (org) => (await current.em.count(Visit, { org } as never)) > 0,
      async () => {
        current.em.create(Visit, { org: 'acme' });
        await current.em.flush();
        return true;
      },
    );
    expect([await get('acme'), await get('globex')]).toEqual(['["acme"]', 403]);
  });
});
