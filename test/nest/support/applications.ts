import { MikroOrmModule } from '@mikro-orm/nestjs';
import { defineConfig, EntityManager } from '@mikro-orm/postgresql';
import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  type INestApplication,
  Module,
  type ModuleMetadata,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { activeFilter, fromClaim, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Folder, Note, titles } from './notes.js';

export const platforms = ['express', 'fastify'] as const;

export function builtInFilters(tenant: Parameters<typeof tenantFilter>[0] = { resolve: fromClaim('org') }) {
  return [tenantFilter(tenant), softDeleteFilter(), activeFilter()];
}

export function ormModule(clientUrl: string, contextName?: string) {
  const config = defineConfig({ clientUrl, entities: [Folder, Note] });
  return MikroOrmModule.forRoot(
    contextName ? { ...config, contextName, registerRequestContext: false } : config,
  );
}

@Controller('notes')
export class NotesController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  list() {
    return titles(this.em);
  }
}

export interface TestRequest {
  headers: Record<string, string | undefined>;
  user?: unknown;
}

export const requestOf = (context: ExecutionContext) => context.switchToHttp().getRequest<TestRequest>();

/** Stands for authentication: after an await, it sets `request.user` from the `x-user` header. */
const userGuard: CanActivate = {
  async canActivate(context) {
    await new Promise(setImmediate);
    const request = requestOf(context);
    const header = request.headers['x-user'];
    if (header) request.user = JSON.parse(header);
    return true;
  },
};

export const asUser = (user: object) => ({ 'x-user': JSON.stringify(user) });
export const asTenant = (org: string) => asUser({ org });

/** Gives a function that starts an application on a free port. All are closed after each test. */
export function useApplications() {
  const running: INestApplication[] = [];

  afterEach(async () => {
    for (const app of running.splice(0)) await app.close();
  });

  return async (metadata: ModuleMetadata, platform: (typeof platforms)[number] = 'express') => {
    @Module(metadata)
    class AppModule {}

    const adapter = platform === 'express' ? new ExpressAdapter() : new FastifyAdapter();
    const app = await NestFactory.create(AppModule, adapter, { logger: false, abortOnError: false });
    running.push(app);
    await app.useGlobalGuards(userGuard).listen(0, '127.0.0.1');
    const url = await app.getUrl();

    async function send(path: string, init: RequestInit) {
      const response = await fetch(url + path, init);
      const body: unknown = await response.json();
      return { status: response.status, body };
    }
    const get = (path: string, headers: Record<string, string> = {}) => send(path, { headers });

    return { app, get, send };
  };
}

export const ok = (body: unknown) => ({ status: 200, body });
