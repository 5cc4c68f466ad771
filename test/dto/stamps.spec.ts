import { defineEntity, p } from '@mikro-orm/core';
import { MikroORM } from '@mikro-orm/postgresql';
import { ValidationPipe } from '@nestjs/common';
import { attachGlobalFilters, softDeleteFilter } from 'nestjs-mikro-orm-filters';
import { CreateDto, UpdateDto } from 'nestjs-mikro-orm-filters/dto';

const Clerk = defineEntity({ name: 'Clerk', properties: { id: p.integer().primary() } });
const Audit = defineEntity({
  name: 'Audit',
  embeddable: true,
  properties: { by: p.string().nullable(), note: p.string().nullable() },
});
const Form = defineEntity({
  name: 'Form',
  properties: {
    id: p.integer().primary(),
    title: p.string(),
    deletedAt: p.datetime().nullable(),
    deletedBy: p.string().nullable(),
    remover: () => p.manyToOne(Clerk).nullable(),
    audit: () => p.embedded(Audit).nullable(),
  },
});

const stamps = { deletedBy: () => 'kim', remover: () => 1, 'audit.by': () => 'kim' };
const pass = (metatype: any, body: unknown) =>
  new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }).transform(body, {
    type: 'body',
    metatype,
  });

beforeAll(() => {
  attachGlobalFilters(new MikroORM({ dbName: 'unused', entities: [Clerk, Audit, Form] }), {
    filters: [softDeleteFilter({ entities: [Form], stamps })],
  });
});

describe.each([
  ['CreateDto', () => CreateDto(Form)],
  ['UpdateDto', () => UpdateDto(Form)],
])('%s', (_name, derive) => {
  it('accepts the other properties', async () => {
    const body = { title: 'A', audit: { note: 'B' } };
    expect(await pass(derive(), body)).toEqual(body);
  });

  it.each([{ deletedBy: 'lee' }, { remover: 2 }, { audit: { by: 'lee' } }])(
    'refuses the stamp in %j',
    async (stamp) => {
      await expect(pass(derive(), { title: 'A', ...stamp })).rejects.toMatchObject({ status: 400 });
    },
  );
});

it('refuses to include a stamp', () => {
  expect(() => CreateDto(Form, { include: ['deletedBy'] })).toThrow(/deletedBy/);
});
