import { MikroORM } from '@mikro-orm/postgresql';
import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import type { Server } from 'node:http';
import { GlobalFilters } from 'nestjs-mikro-orm-filters';
import { assertTenantIsolation } from 'nestjs-mikro-orm-filters/testing';
import request from 'supertest';
import { AppModule } from '../src/app.module.js';
import { DatabaseSeeder } from '../src/seeders/DatabaseSeeder.js';

let app: INestApplication<Server>;

beforeAll(async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  app = module.createNestApplication();
  await app.init();
  await app.get(MikroORM).schema.refresh();
  await app.get(MikroORM).seeder.seed(DatabaseSeeder);
});
afterAll(() => app.close());

it("lists only the tenant's tasks", async () => {
  const client = request(app.getHttpServer());
  const { text } = await client.post('/sign-in').send({ email: 'ann@globex.example', password: 'tutorial' });
  const response = await client.get('/tasks?filters=done==false').auth(text, { type: 'bearer' });
  expect(response.body).toMatchObject({ items: [{ title: 'Report on globex' }] });
});

it('keeps the tenants of every entity apart', async () => {
  const { unjudged } = await assertTenantIsolation(app.get(GlobalFilters));
  expect(unjudged).toEqual([]);
});
