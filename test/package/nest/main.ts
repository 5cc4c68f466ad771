// scripts/check-package.mjs compiles and runs this outside the checkout, as ESM and as CommonJS.
import assert from 'node:assert/strict';
import type { IncomingMessage } from 'node:http';
import { MikroORM } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClsModule, ClsService } from 'nestjs-cls';
import {
  DisableFilters,
  GlobalFilter,
  GlobalFilters,
  GlobalFiltersModule,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';

@Entity()
@GlobalFilter('tenant', 'softDelete')
class Task {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) tenantId!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

@Controller()
class TasksController {
  constructor(
    private readonly em: EntityManager,
    private readonly filters: GlobalFilters,
    private readonly cls: ClsService,
  ) {}

  @Get('tasks')
  async list() {
    const tasks = await this.em.findAll(Task, { orderBy: { id: 'asc' } });
    return tasks.map((task) => task.id);
  }

  @Get('with-deleted')
  @DisableFilters('softDelete')
  withDeleted() {
    return this.list();
  }

  @Get('as-globex')
  asGlobex() {
    return this.filters.runAsTenant('globex', async () => ({
      ids: await this.list(),
      caller: this.cls.get<string>('org'),
    }));
  }
}

@Module({
  imports: [
    // In CommonJS this is another copy of nestjs-cls than the library's. The two must share one context.
    ClsModule.forRoot({
      global: true,
      middleware: {
        mount: true,
        setup: (cls, request: IncomingMessage) => cls.set('org', request.headers['x-org']),
      },
    }),
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: process.env.DATABASE_URL,
      entities: [Task],
    }),
    GlobalFiltersModule.forRoot({
      filters: [tenantFilter({ resolve: ({ cls }) => cls.get<string>('org') }), softDeleteFilter()],
    }),
  ],
  controllers: [TasksController],
})
class AppModule {}

async function main() {
  const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
  try {
    await app.listen(0, '127.0.0.1');
    await app.get(MikroORM).schema.execute(`
      create table task (id int primary key, tenant_id text not null, deleted_at timestamptz);
      insert into task values (1, 'acme', null), (2, 'acme', now()), (3, 'globex', null);
    `);

    const url = await app.getUrl();
    const get = async (path: string, org: string) =>
      (await fetch(`${url}/${path}`, { headers: { 'x-org': org } })).json();
    assert.deepEqual(await get('tasks', 'acme'), [1]);
    assert.deepEqual(await get('tasks', 'globex'), [3]);
    assert.deepEqual(await get('with-deleted', 'acme'), [1, 2]);
    assert.deepEqual(await get('as-globex', 'acme'), { ids: [3], caller: 'acme' });
    // This would not recognise the service if /testing had a copy of the core to itself.
    assert.deepEqual(await assertTenantIsolation(app.get(GlobalFilters)), { judged: ['Task'], unjudged: [] });
  } finally {
    await app.close();
  }
}

void main();
