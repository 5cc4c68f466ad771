import { MikroORM } from '@mikro-orm/postgresql';
import type { INestApplication, NestApplicationOptions } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { AppModule } from './app.module.js';
import { Seeder } from './seed/seeder.js';
import { type Settings, StartError } from './settings.js';

/** Migrates, seeds and serves. */
export async function startDemo(
  { databaseUrl, host, port }: Settings,
  options: NestApplicationOptions = {},
): Promise<INestApplication> {
  const app = await NestFactory.create(AppModule.forDatabase(databaseUrl), options);
  try {
    serveSwagger(app);
    // First, because `init` refuses a database without the policies.
    await app.get(MikroORM).migrator.up();
    await app.init();
    await app.get(Seeder).seed();
    await app.listen(port, host);
    return app;
  } catch (error) {
    await app.close();
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    throw new StartError(
      `Port ${String(port)} on ${host} is already in use. Stop what is using it, or set PORT to another (PORT=0 picks a free one).`,
    );
  }
}

function serveSwagger(app: INestApplication): void {
  const description = new DocumentBuilder()
    .setTitle('Task tracker')
    .setDescription('Get a token from POST /auth/login, then paste it into Authorize.')
    .addBearerAuth()
    .build();
  SwaggerModule.setup('docs', app, () => SwaggerModule.createDocument(app, description));
}
