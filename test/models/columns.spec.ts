import { Collection, EntitySchema, Type, type Ref } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { activeFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { byId, idOf, ids, itemIds } from '../isolation/results.js';
import { STRATEGIES, useModel } from './use-model.js';

class PrefixedType extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => `org:${value}`;
  override convertToJSValue = (value: string) => value.replace('org:', '');
  override getColumnType = () => 'text';
}

class BytesType extends Type<string, string> {
  override convertToDatabaseValueSQL = (key: string) => `convert_to(${key}, 'utf8')`;
  override convertToJSValueSQL = (key: string) => `convert_from(${key}, 'utf8')`;
  override getColumnType = () => 'bytea';
}

const OWN_UUID = '11111111-1111-4111-8111-111111111111';
const FOREIGN_UUID = '22222222-2222-4222-8222-222222222222';

// The two bigint tenants are the same number once rounded to a double.
const tenantColumns = [
  { kind: 'a string', column: { type: 'string' }, tenant: 'acme', stored: [`'acme'`, `'globex'`] },
  {
    kind: 'a string with SQL punctuation',
    column: { type: 'string' },
    tenant: `o'ne?\\ $1 $&`,
    stored: [`'o''ne?\\ $1 $&'`, `'o'`],
  },
  { kind: 'a number', column: { type: 'integer' }, tenant: 7, stored: ['7', '8'] },
  { kind: 'the number 0', column: { type: 'integer' }, tenant: 0, stored: ['0', '1'] },
  {
    kind: 'a bigint',
    column: { type: 'bigint' },
    tenant: 9007199254740993n,
    stored: ['9007199254740993', '9007199254740992'],
  },
  {
    kind: 'a bigint given as a string',
    column: { type: 'bigint' },
    tenant: '9007199254740993',
    stored: ['9007199254740993', '9007199254740992'],
  },
  {
    kind: 'a uuid',
    column: { type: 'uuid' },
    tenant: OWN_UUID,
    stored: [`'${OWN_UUID}'`, `'${FOREIGN_UUID}'`],
  },
  {
    kind: 'a custom type',
    column: { type: new PrefixedType() },
    tenant: 'acme',
    stored: [`'org:acme'`, `'acme'`],
  },
  {
    kind: 'a custom type converted in SQL',
    column: { type: new BytesType() },
    tenant: 'ac\\me',
    stored: [`convert_to('ac\\me', 'utf8')`, `'globex'`],
  },
];

describe.each(tenantColumns)(
  'a tenant column that is $kind',
  ({ column, tenant, stored: [own, foreign] }) => {
    const Note: EntitySchema = new EntitySchema<any>({
      name: 'Note',
      tableName: 'Odd Notes',
      properties: {
        id: { type: 'string', primary: true },
        text: { type: 'string', nullable: true },
        tenantId: { ...column, fieldName: 'Owner Key' },
        next: { kind: 'm:1', entity: () => Note, nullable: true },
      },
    });

    const { as, inspect } = useModel({
      entities: [Note],
      filters: [tenantFilter({ entities: [Note] })],
      seed: `insert into "Odd Notes" (id, "Owner Key", next_id) values
      ('own', ${own}, 'own'), ('toForeign', ${own}, 'foreign'), ('foreign', ${foreign}, 'own')`,
    });

    it('filters a root', async () => {
      expect(ids(await as(tenant, (em) => em.findAll(Note)))).toEqual(['own', 'toForeign']);
    });

    it('filters a join', async () => {
      const notes = await as(tenant, (em) => em.findAll(Note, { populate: ['next'], strategy: 'joined' }));
      expect(byId(notes, (note: any) => idOf(note.next))).toEqual({ own: 'own', toForeign: null });
    });

    it('filters an update', async () => {
      await as(tenant, (em) => em.nativeUpdate(Note, {}, { text: 'changed' }));
      expect(await inspect(`select id from "Odd Notes" where text = 'changed'`)).toEqual([
        'own',
        'toForeign',
      ]);
    });
  },
);

@Entity()
class Organization {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @OneToMany(() => Desk, 'org') desks = new Collection<Desk>(this);
}

@Entity()
@GlobalFilter('tenant', { property: 'org' })
@GlobalFilter('softDelete', { property: 'removed' })
@GlobalFilter('active', { property: 'inUse' })
class Desk {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Organization, { ref: true, fieldName: 'company' }) org!: Ref<Organization>;
  @Property({ type: 'boolean', nullable: true, fieldName: 'is_gone' }) removed?: boolean;
  @Property({ type: 'boolean' }) inUse!: boolean;
}

describe('a many-to-one as the tenant, and boolean columns', () => {
  const { as } = useModel({
    entities: [Organization, Desk],
    filters: [tenantFilter(), softDeleteFilter(), activeFilter()],
    seed: `
      insert into organization (id) values (0), (1);
      insert into desk (id, company, is_gone, in_use) values
        ('own', 0, false, true), ('unmarked', 0, null, true), ('deleted', 0, true, true),
        ('inactive', 0, false, false), ('foreign', 1, false, true), ('foreignDeleted', 1, true, true);`,
  });

  it('shows active rows of the tenant whose mark is false or null', async () => {
    expect(ids(await as(0, (em) => em.findAll(Desk)))).toEqual(['own', 'unmarked']);
    expect(ids(await as(1, (em) => em.findAll(Desk)))).toEqual(['foreign']);
  });

  it('shows only deleted or only inactive rows when asked', async () => {
    expect(
      ids(await as(0, (em) => em.findAll(Desk, { filters: { softDelete: { deleted: true } } }))),
    ).toEqual(['deleted']);
    expect(ids(await as(0, (em) => em.findAll(Desk, { filters: { active: { active: false } } })))).toEqual([
      'inactive',
    ]);
  });

  it.each(STRATEGIES)('filters the collection on the tenant entity (%s)', async (strategy) => {
    const organizations = await as(0, (em) =>
      em.findAll(Organization, { populate: ['desks'], orderBy: { id: 'asc' }, strategy }),
    );
    expect(organizations.map(({ desks }) => itemIds(desks))).toEqual([['own', 'unmarked'], []]);
  });
});
