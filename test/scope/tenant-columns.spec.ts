import { defineEntity, type EntityName, p } from '@mikro-orm/core';
import { tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from '../writes/use-writes.js';

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';

const withTenant = (name: string, columnType: string) =>
  defineEntity({
    name,
    properties: { id: p.integer().primary(), name: p.string(), tenantId: p.string().columnType(columnType) },
  }) as unknown as EntityName;

const [Uuid, Small, Fixed, Limited] = [
  withTenant('Uuid', 'UUID'),
  withTenant('Small', 'smallint'),
  withTenant('Fixed', 'char(4)'),
  withTenant('Limited', 'varchar(10)'),
];

const Source = defineEntity({ name: 'Source', properties: { name: p.string().primary() } });

const { as, sql, statements, expectRefusal } = useWrites({
  entities: [Uuid, Small, Fixed, Limited, Source] as never,
  filters: [tenantFilter({ entities: (meta) => 'tenantId' in meta.properties })],
  seed: `insert into source values ('copied');`,
});

describe('a tenant id that its column cannot hold', () => {
  it.each<[string, EntityName, string | number]>([
    ['a word for a uuid', Uuid, 'acme'],
    ['a uuid with a prefix', Uuid, `0${UUID}`],
    ['a uuid with a suffix', Uuid, `${UUID}0`],
    ['a number with a prefix', Small, 'x7'],
    ['a number with a suffix', Small, '7x'],
    ['a number that is too large', Small, 32768],
  ])('is refused before any SQL: %s', async (_name, entity, tenant) => {
    await expectRefusal('INVALID_TENANT', () => as(tenant, (em) => em.findAll(entity)));
    await expectRefusal('INVALID_TENANT', () => as(tenant, (em) => em.insert(entity, { name: 'new' })));
    expect(statements).toEqual([]);
  });

  it('is not one at the edge of its range', async () => {
    await as(-32768, (em) => em.insert(Small, { name: 'new' }));
    await as(-32768, (em) => em.insert(Small, { name: 'new', tenantId: '-032768' }));
    await as(UUID, (em) => em.insert(Uuid, { name: 'new', tenantId: UUID.toUpperCase() }));
    expect(await sql('select tenant_id from small')).toEqual(['-32768', '-32768']);
    expect(await sql('select tenant_id from uuid')).toEqual([UUID]);
  });

  it.each([
    ['fixed', Fixed, 'acme'],
    ['limited', Limited, 'acme-north'],
  ])("is not cut down to another tenant's by an insert from a query (%s)", async (table, entity, tenant) => {
    const copy = (id: string) =>
      as(id, (em) =>
        em
          .qb(entity)
          .insertFrom(em.qb(Source).select('name'), { columns: ['name'] })
          .execute(),
      );
    await expect(copy(`${tenant}-2`)).rejects.toThrow('value too long');
    await copy(tenant);
    expect(await sql(`select tenant_id from ${table}`)).toEqual([tenant]);
  });
});
