import { MikroOrmModule } from '@mikro-orm/nestjs';
import { EntityManager, MikroORM, type Options, PostgreSqlDriver } from '@mikro-orm/postgresql';
import {
  Body,
  Controller,
  type INestApplication,
  Param,
  Patch,
  Post,
  type Type,
  ValidationPipe,
  type ValidationPipeOptions,
} from '@nestjs/common';
import { ApiExtraModels, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import { GlobalFiltersModule, softDeleteFilter } from 'nestjs-mikro-orm-filters';
import request from 'supertest';
import { createDatabase } from '../support/database.js';

interface Resource {
  /** The first is the one that is served. */
  entities: NonNullable<Options['entities']>;
  create: Type<object>;
  update: Type<object>;
  view: Type<object> & { from(entity: never): object };
}

/** Gives the enclosing suite an application that creates and changes one entity, and answers with the row as stored. */
export function serve({ entities, create, update, view }: Resource, options: ValidationPipeOptions = {}) {
  const entity = entities[0] as Type<{ id: number }>;
  const pipe = (expectedType: Type) => new ValidationPipe({ ...options, expectedType });

  @Controller()
  @ApiExtraModels(create, update, view)
  class Rows {
    constructor(private readonly em: EntityManager) {}

    @Post()
    create(@Body(pipe(create)) body: object) {
      return this.save(this.em.create(entity, body as never));
    }

    @Patch(':id')
    async update(@Param('id') id: string, @Body(pipe(update)) body: object) {
      const row = await this.em.findOneOrFail(entity, Number(id));
      this.em.assign(row, body as never);
      return this.save(row);
    }

    private async save(row: { id: number }) {
      await this.em.flush();
      return view.from((await this.em.fork().findOneOrFail(entity, row.id)) as never);
    }
  }

  let database: Awaited<ReturnType<typeof createDatabase>>;
  let app: INestApplication;
  beforeAll(async () => {
    database = await createDatabase();
    const module = await Test.createTestingModule({
      imports: [
        MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: database.clientUrl, entities }),
        GlobalFiltersModule.forRoot({ filters: [softDeleteFilter()], strict: true }),
      ],
      controllers: [Rows],
    }).compile();
    app = module.createNestApplication({ logger: ['error'] });
    await app.get(MikroORM).schema.create();
    await app.listen(0, '127.0.0.1');
  });
  afterAll(async () => {
    await app?.close();
    await database.drop();
  });

  return {
    post: (body: object | string) => request(app.getHttpServer()).post('/').type('json').send(body),
    postBytes: (bytes: Buffer) =>
      request(app.getHttpServer())
        .post('/')
        .type('json')
        .serialize((body) => body)
        .send(bytes),
    patch: (id: number, body: object) => request(app.getHttpServer()).patch(`/${id}`).send(body),
    em: () => app.get(MikroORM).em.fork(),
    schemas: (): any => SwaggerModule.createDocument(app, new DocumentBuilder().build()).components?.schemas,
  };
}
