import { defineEntity, EntityManager, p } from '@mikro-orm/postgresql';
import { Controller, Post } from '@nestjs/common';
import { fromHeader } from 'nestjs-mikro-orm-filters';
import { filtersModule, refused, useServer } from './model.js';

const entity = (name: string, columnType: string) =>
  defineEntity({
    name,
    properties: {
      id: p.integer().primary(),
      tenantId: (columnType.includes('int') ? p.integer() : p.string()).columnType(columnType),
    },
  });

describe.each([
  {
    types: ['bigint', 'int'],
    accepted: { '0': '0', '007': '7' },
    malformed: { seven: 'integer', '1.5': 'integer', '1e3': 'integer', '2147483648': '32-bit' },
  },
  {
    types: ['text', 'varchar(8)'],
    accepted: { Acme: 'Acme', "o'neil": "o'neil", '12345678': '12345678' },
    malformed: { '123456789': 'longer than 8' },
  },
])('with tenant columns of $types', ({ types, accepted, malformed }) => {
  const entities = types.map((type, index) => entity(`Row${index}`, type));
  const schema = types
    .map((type, index) => `create table row${index} (id serial, tenant_id ${type});`)
    .join('');
  const { serve } = useServer(entities, schema);

  @Controller()
  class Rows {
    constructor(private readonly em: EntityManager) {}

    @Post()
    async add() {
      for (const Row of entities) await this.em.insert(Row, {} as never);
      return { count: await this.em.count(entities[1]) };
    }
  }

  async function start() {
    const verified: unknown[] = [];
    const resolve = fromHeader('x-tenant', { verify: (id) => verified.push(id) > 0 });
    const { send } = await serve({ imports: [filtersModule({ resolve, entities })], controllers: [Rows] });
    return { verified, add: (id: string) => send('/', { 'x-tenant': id }, 'POST') };
  }

  it.each(Object.entries(accepted))('%s is the tenant %s', async (sent, id) => {
    const { add, verified } = await start();
    expect(await add(sent)).toEqual({ status: 201, body: { count: 1 } });
    expect(verified).toEqual([id]);
  });

  it.each(Object.entries(malformed))('%s is refused before `verify`', async (sent, cause) => {
    const { add, verified } = await start();
    expect(await add(sent)).toEqual(refused(400, 'INVALID_TENANT', expect.stringContaining(cause)));
    expect(verified).toEqual([]);
  });
});
