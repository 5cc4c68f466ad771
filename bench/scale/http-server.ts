// The application that http.ts starts, in a process of its own.
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, Inject, Module, Param } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { IncomingMessage } from 'node:http';
import { ClsModule, ClsService } from 'nestjs-cls';
import {
  defineFilter,
  fromCls,
  GlobalFiltersModule,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { defineEntities, type Task } from '../entities.js';

const byHand = process.argv[2] === 'hand-written';
const model = defineEntities();
const entities = [model.Project, model.Task];
const TENANT_KEY = Symbol('tenant');

@Controller()
class TasksController {
  constructor(
    @Inject(EntityManager) private readonly em: EntityManager,
    @Inject(ClsService) private readonly cls: ClsService,
  ) {}

  @Get()
  list(): Promise<Task[]> {
    const where = byHand ? { tenantId: this.cls.get<string>(TENANT_KEY), deletedAt: null } : {};
    return this.em.find(model.Task, where, { orderBy: { id: 'asc' }, limit: 20 });
  }

  @Get('projects/:id')
  async tenantOf(@Param('id') id: string): Promise<string> {
    return (await this.em.findOneOrFail(model.Project, Number(id))).tenantId;
  }
}

const setup = (cls: ClsService, request: IncomingMessage): void =>
  cls.set(TENANT_KEY, request.headers['x-tenant']);
const filters = [tenantFilter({ entities, resolve: fromCls(TENANT_KEY) }), softDeleteFilter({ entities })];

if (process.argv[2] === 'changing parameter') {
  let queries = 0;
  const params = { id: (): number => ++queries };
  filters.push(
    defineFilter({ name: 'changing', entities, params, where: ({ id }) => ({ id: { $ne: id } }) }),
  );
}

@Module({
  imports: [
    ClsModule.forRoot({ global: true, middleware: { mount: true, setup } }),
    MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: process.env.DATABASE_URL, entities }),
    ...(byHand ? [] : [GlobalFiltersModule.forRoot({ filters, strict: true })]),
  ],
  controllers: [TasksController],
})
class BenchModule {}

const app = await NestFactory.create(BenchModule, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
process.send?.(await app.getUrl());
process.on('message', () => {
  globalThis.gc?.();
  process.send?.(process.memoryUsage().heapUsed);
});
process.on('disconnect', () => process.exit());
