import {
  type ExecutionContext,
  type INestApplicationContext,
  Module,
  type ModuleMetadata,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { HandlerName } from './handlers.js';

/** A handler's result, or the error as the client got it. */
export type Answer = { data: unknown } | { error: any };

export interface Client {
  call(handler: HandlerName): Promise<Answer>;
}

export interface Server {
  app: INestApplicationContext;
  /** A client that signs in for this organisation, or not at all. It keeps to one connection where it can. */
  connect(org?: string): Client | Promise<Client>;
}

export interface Transport {
  start(metadata: ModuleMetadata): Promise<Server>;
  /** The organisation that the client names. */
  orgOf(context: ExecutionContext): unknown;
  /** The form in which this transport's clients get an error. */
  error(body: { statusCode: number; code: string; message: string }): unknown;
  /** The ways in which nestjs-cls can be mounted on it. */
  mountings: readonly ('middleware' | 'guard' | 'interceptor')[];
  hasHeaders: boolean;
  /** What this version of Nest cannot do on it. */
  lacks?: readonly ('request scope' | 'refusals')[];
}

export const quiet = { logger: false, abortOnError: false } as const;

const cleanUps: (() => unknown)[] = [];

export function afterTest(cleanUp: () => unknown) {
  cleanUps.push(cleanUp);
}

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export function moduleOf(...parts: ModuleMetadata[]) {
  @Module({
    imports: parts.flatMap(({ imports = [] }) => imports),
    controllers: parts.flatMap(({ controllers = [] }) => controllers),
    providers: parts.flatMap(({ providers = [] }) => providers),
  })
  class AppModule {}
  return AppModule;
}

export async function createApp(parts: ModuleMetadata[], platform = 'express') {
  const adapter = platform === 'express' ? new ExpressAdapter() : new FastifyAdapter();
  const app = await NestFactory.create(moduleOf(...parts), adapter, {
    ...quiet,
    forceCloseConnections: true,
  });
  afterTest(() => app.close());
  return app;
}

export async function listen(app: Awaited<ReturnType<typeof createApp>>) {
  await app.listen(0, '127.0.0.1');
  return app.getUrl();
}

export const headersOf = (org?: string): Record<string, string> => (org ? { 'x-org': org } : {});
