import 'reflect-metadata';
import type { IncomingMessage, Server } from 'node:http';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig, MikroORM } from '@mikro-orm/postgresql';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  fromClaim,
  GlobalFiltersModule,
  softDeleteFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import type { Pool } from 'pg';
import { type AppSettings, POOL_SIZE } from '../protocol.js';
import { Comment, Project, Task } from './entities.js';
import { SoakController } from './soak.controller.js';

process.on('disconnect', () => process.exit());
const { url, policies, unguarded, stockPool } = JSON.parse(process.env.SOAK_SETTINGS ?? '') as AppSettings;

const entities = [Project, Task, Comment];
const filters = [
  tenantFilter({ entities, resolve: fromClaim('org'), enabled: !unguarded }),
  softDeleteFilter({ entities }),
];
const config = defineConfig({
  clientUrl: url,
  entities,
  pool: { max: POOL_SIZE },
  // The library's watch over dead connections starts from this event.
  driverOptions: stockPool ? { onPoolCreated: (pool: Pool) => pool.removeAllListeners('acquire') } : {},
  logger: () => undefined,
});

@Module({
  imports: [
    MikroOrmModule.forRoot(policies ? withRowLevelSecurity(config, filters) : config),
    GlobalFiltersModule.forRoot({ filters, onBypass: () => undefined }),
  ],
  controllers: [SoakController],
})
class SoakModule {}

const app = await NestFactory.create(SoakModule, { logger: ['error'] });
// Stands in for authentication.
app.use((request: IncomingMessage, _response: unknown, next: () => void) => {
  Object.assign(request, { user: { org: request.headers['x-tenant'] } });
  next();
});
await app.get(MikroORM).schema.create();
// Closing an idle socket would race with the client's next request on it.
(app.getHttpServer() as Server).keepAliveTimeout = 0;
await app.listen(0, '127.0.0.1');
process.send?.(await app.getUrl());
