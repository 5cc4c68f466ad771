// A script without Nest, whose entities use standard (TC39) decorators.
import assert from 'node:assert/strict';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/es';
import { MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  tenantFilter,
  WithoutGlobalFilter,
} from 'nestjs-mikro-orm-filters';

@Entity()
@GlobalFilter('tenant')
class Note {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) tenantId!: string;
}

@Entity()
@WithoutGlobalFilter('tenant')
class Plan {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) tenantId!: string;
}

async function main() {
  const orm = await MikroORM.init({ clientUrl: process.env.DATABASE_URL, entities: [Note, Plan] });
  try {
    const filters = attachGlobalFilters(orm, { filters: [tenantFilter()] });
    await orm.schema.execute(`
      create table note (id int primary key, tenant_id text not null);
      insert into note values (1, 'acme'), (2, 'globex');
      create table plan as select * from note;
    `);

    const noteIds = async () => (await orm.em.findAll(Note)).map((note) => note.id);
    assert.deepEqual(await filters.runAsTenant('acme', noteIds), [1]);
    assert.deepEqual(await filters.runAsTenant('globex', noteIds), [2]);
    assert.equal(await filters.runAsTenant('acme', () => orm.em.count(Plan)), 2);
    await assert.rejects(orm.em.fork().findAll(Note), { code: 'MISSING_TENANT' });
  } finally {
    await orm.close();
  }
}

void main();
