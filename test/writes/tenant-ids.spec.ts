import { defineEntity, type EntityName, p, Type } from '@mikro-orm/core';
import { tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites, type Work } from './use-writes.js';

class PrefixedType extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => `org:${value}`;
  override convertToJSValue = (value: string) => value.replace('org:', '');
  override getColumnType = () => 'text';
}

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
const OTHER_UUID = 'b0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
const BIG = 9007199254740993n;

const Org = defineEntity({ name: 'Org', properties: { id: p.integer().primary() } });

type Id = string | number | bigint;
type Row = { id: number; name: string; tenantId?: unknown };

const columns: { type: string; column: unknown; spellings: Id[]; other: Id; stored: string }[] = [
  { type: 'string', column: p.string(), spellings: ['7', 7], other: '07', stored: '7' },
  { type: 'integer', column: p.integer(), spellings: [7, '7', '07'], other: 8, stored: '7' },
  { type: 'integer, for tenant 0', column: p.integer(), spellings: [0, '0'], other: 1, stored: '0' },
  { type: 'bigint', column: p.bigint(), spellings: [BIG, `${BIG}`], other: BIG - 1n, stored: `${BIG}` },
  { type: 'bigint as a string', column: p.bigint('string'), spellings: ['7', 7], other: '8', stored: '7' },
  { type: 'uuid', column: p.uuid(), spellings: [UUID, UUID.toUpperCase()], other: OTHER_UUID, stored: UUID },
  {
    type: 'a custom type',
    column: p.type(new PrefixedType()),
    spellings: ['a'],
    other: 'b',
    stored: 'org:a',
  },
  {
    type: 'many-to-one',
    column: () => p.manyToOne(Org).fieldName('tenant_id'),
    spellings: [7, '7'],
    other: 8,
    stored: '7',
  },
  {
    type: 'many-to-one with ref',
    column: () => p.manyToOne(Org).ref().fieldName('tenant_id'),
    spellings: [7, '7'],
    other: 8,
    stored: '7',
  },
  {
    type: 'many-to-one with mapToPk',
    column: () => p.manyToOne(Org).mapToPk().fieldName('tenant_id'),
    spellings: [7, '7'],
    other: 8,
    stored: '7',
  },
];

describe.each(columns)('a tenant column of $type', ({ type, column, spellings, other, stored }) => {
  const schema = defineEntity({
    name: 'Note',
    properties: {
      id: p.integer().primary(),
      name: p.string(),
      tenantId: column as ReturnType<typeof p.string>,
    },
  });
  const Note = schema as unknown as EntityName<Row>;
  const { as, acrossTenants, sql, expectRefusal } = useWrites({
    entities: [Org, schema],
    filters: [tenantFilter({ entities: [schema] })],
    seed: `insert into org values (7), (8); insert into note (id, name, tenant_id) values (1000, 'first', '${stored}')`,
  });

  let id = 2000;
  const inserts = (named: object): Work[] => {
    const row = () => ({ name: 'new', ...named });
    return [
      (em) => em.create(Note, row()),
      (em) => [em.create(Note, row()), em.create(Note, row())],
      (em) => em.insert(Note, row()),
      (em) => em.insertMany(Note, [row(), row()]),
      (em) => em.upsert(Note, { id: id++, ...row() }),
      (em) => em.upsertMany(Note, [{ id: id++, ...row() }]),
      (em) => em.qb(Note).insert(row()).execute(),
      (em) => em.clone(Note, { id: 1000 }, row()),
    ];
  };
  const updates = (tenantId: Id): Work[] => [
    (em) => em.nativeUpdate(Note, 1000, { tenantId }),
    (em) => em.upsert(Note, { id: 1000, name: 'merged', tenantId }),
  ];
  const tenants = () => sql('select tenant_id, count(*) from note group by 1');

  it('stamps every insert, however the scope spells the tenant', async () => {
    for (const tenant of spellings) {
      for (const insert of inserts({})) await as(tenant, insert);
      await as(tenant, (em) =>
        em
          .qb(Note)
          .insertFrom(em.qb(Note).select('name').where({ id: 1000 }), { columns: ['name'] })
          .execute(),
      );
    }
    expect(await tenants()).toEqual([`${stored} ${1 + 11 * spellings.length}`]);
  });

  it('accepts the tenant restated in any spelling', async () => {
    for (const tenantId of spellings) {
      for (const write of [...inserts({ tenantId }), ...updates(tenantId)]) await as(spellings[0], write);
    }
    expect(await tenants()).toEqual([`${stored} ${1 + 10 * spellings.length}`]);
  });

  it('refuses another tenant', async () => {
    for (const write of [...inserts({ tenantId: other }), ...updates(other)]) {
      await expectRefusal('TENANT_MISMATCH', () => as(spellings[0], write));
    }
  });

  it('takes the named tenant with the filter off, and does not let it change', async () => {
    for (const write of [...inserts({ tenantId: spellings[0] }), ...spellings.flatMap(updates)]) {
      await acrossTenants(write);
    }
    await expectRefusal('TENANT_MISMATCH', () => acrossTenants(updates(other)[0]));
    await expectRefusal('CONFLICT', () => acrossTenants(updates(other)[1]));
    expect(await tenants()).toEqual([`${stored} 11`]);
  });

  it('stamps the value that loading the row gives', async () => {
    const [created, loaded] = await as(spellings.at(-1)!, async (em) => {
      const note = em.create(Note, { name: 'new' });
      await em.flush();
      return [note.tenantId, (await em.findOneOrFail(Note, 1000)).tenantId];
    });
    expect(created).toEqual(loaded);
  });

  if (type === 'many-to-one') {
    it('takes an entity for its key', async () => {
      await as(7, async (em) => em.create(Note, { name: 'new', tenantId: await em.findOneOrFail(Org, 7) }));
      await expectRefusal('TENANT_MISMATCH', () =>
        as(7, (em) => em.insert(Note, { name: 'new', tenantId: em.getReference(Org, 8) })),
      );
      expect(await tenants()).toEqual(['7 2']);
    });
  }
});
