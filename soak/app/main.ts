import 'reflect-metadata';
import type { IncomingMessage, Server } from 'node:http';
import type { AddressInfo, Server as TcpServer } from 'node:net';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig, MikroORM } from '@mikro-orm/postgresql';
import { ApolloDriver } from '@nestjs/apollo';
import { CacheModule } from '@nestjs/cache-manager';
import { type MiddlewareConsumer, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule } from '@nestjs/graphql';
import { Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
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
import {
  Messages,
  RootResolver,
  Statistics,
  StatisticsGateway,
  TasksGateway,
  TYPE_DEFS,
} from './entry-points.js';
import { connectRelays } from './relays.js';
import { LoadingMiddleware, SessionMiddleware, SideRoutes } from './side-routes.js';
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
    GlobalFiltersModule.forRoot({ filters, onBypass: () => undefined, strict: true }),
    CacheModule.register({ ttl: 1000 }),
    GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs: TYPE_DEFS }),
  ],
  controllers: [SoakController, SideRoutes, Statistics, Messages],
  providers: [StatisticsGateway, TasksGateway, RootResolver],
})
class SoakModule {
  configure(consumer: MiddlewareConsumer): void {
    consumer.apply(SessionMiddleware, LoadingMiddleware).forRoutes('side/middleware');
  }
}

const app = await NestFactory.create(SoakModule, { logger: ['error'] });
app.useWebSocketAdapter(new WsAdapter(app));
const service = app.connectMicroservice({
  transport: Transport.TCP,
  options: { host: '127.0.0.1', port: 0 },
});
// Stands in for authentication.
app.use((request: IncomingMessage, _response: unknown, next: () => void) => {
  Object.assign(request, { user: { org: request.headers['x-tenant'] } });
  next();
});
await app.get(MikroORM).schema.create();
// Closing an idle socket would race with the client's next request on it.
(app.getHttpServer() as Server).keepAliveTimeout = 0;
await app.listen(0, '127.0.0.1');
await app.startAllMicroservices();
await connectRelays(await app.getUrl(), (service.unwrap<TcpServer>().address() as AddressInfo).port);
process.send?.(await app.getUrl());
