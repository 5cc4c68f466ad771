import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM, type Options } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  tenantFilter,
  withRowLevelSecurity,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { asRestrictedOwner, createDatabase } from '../support/database.js';

const filters = [tenantFilter()];

/** What hand-written SQL sees of each table as `acme`, once the schema has nothing left to migrate. */
async function seenByAcme(entities: Options['entities'], seed: string, tables: string[]) {
  const database = await createDatabase();
  const admin = new pg.Client(database.clientUrl);
  let orm: MikroORM | undefined;
  try {
    await admin.connect();
    const clientUrl = await asRestrictedOwner(database.clientUrl);
    orm = await MikroORM.init(withRowLevelSecurity({ clientUrl, entities }, filters));
    const { em, schema } = orm;
    await schema.create();
    expect(await schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
    await admin.query(seed);
    const sql = tables.map((table) => `select '${table} ' || id as id from ${table}`).join(' union all ');
    const rows = await attachGlobalFilters(orm, { filters }).runAsTenant('acme', () =>
      em.execute<{ id: string }[]>(sql),
    );
    return rows.map(({ id }) => id).sort();
  } finally {
    await admin.end();
    await orm?.close();
    await database.drop();
  }
}

function defineVehicles(mapping: object, filtered: 'Vehicle' | 'Truck') {
  const filterOn = (name: string) =>
    name === filtered ? GlobalFilter('tenant', { property: 'org' }) : () => undefined;
  @Entity(mapping)
  @filterOn('Vehicle')
  class Vehicle {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: 'string' }) org!: string;
  }
  @Entity()
  @filterOn('Truck')
  class Truck extends Vehicle {}
  return [Vehicle, Truck];
}

it("guards one subtype's rows in a single table", async () => {
  const seed = `insert into vehicle (id, org, kind) values
    ('own', 'acme', 'truck'), ('foreign', 'globex', 'truck'), ('shared', 'globex', 'vehicle')`;
  const entities = defineVehicles({ discriminatorColumn: 'kind' }, 'Truck');
  expect(await seenByAcme(entities, seed, ['vehicle'])).toEqual(['vehicle own', 'vehicle shared']);
});

it('guards each table of a table-per-type row', async () => {
  const seed = `insert into vehicle (id, org) values ('own', 'acme'), ('foreign', 'globex');
    insert into truck select id from vehicle`;
  const entities = defineVehicles({ inheritance: 'tpt' }, 'Vehicle');
  expect(await seenByAcme(entities, seed, ['vehicle', 'truck'])).toEqual(['truck own', 'vehicle own']);
});

it('refuses a table-per-type subtype with a filter of its own', () =>
  expect(seenByAcme(defineVehicles({ inheritance: 'tpt' }, 'Truck'), '', [])).rejects.toThrow(
    'Declare the filter once, on Vehicle',
  ));

function defineShop(schema: string) {
  @Entity({ schema })
  @GlobalFilter('tenant')
  class Store {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: 'string' }) tenantId!: string;
    @ManyToMany(() => Store) partners = new Collection<Store>(this);
  }
  @Entity({ schema })
  @GlobalFilter('tenant', { through: 'store' })
  class Shelf {
    @PrimaryKey({ type: 'string' }) id!: string;
    @ManyToOne(() => Store) store!: Rel<Store>;
  }
  @Entity()
  @GlobalFilter('tenant', { through: 'place' })
  class Sign {
    @PrimaryKey({ type: 'string' }) id!: string;
    @ManyToOne(() => [Store, Shelf]) place!: Rel<Store | Shelf>;
  }
  return [Store, Shelf, Sign];
}

it('follows `through` across schemas, chains and polymorphic keys', async () => {
  const seed = `insert into shop.store (id, tenant_id) values ('own', 'acme'), ('foreign', 'globex');
    insert into shop.shelf (id, store_id) values ('foreign', 'own'), ('own', 'foreign');
    insert into sign (id, place_type, place_id) values
      ('a', 'store', 'own'), ('b', 'store', 'foreign'), ('c', 'shelf', 'foreign'), ('d', 'shelf', 'own')`;
  expect(await seenByAcme(defineShop('shop'), seed, ['sign'])).toEqual(['sign a', 'sign c']);
});

it('refuses to follow a key into a wildcard schema', () =>
  expect(seenByAcme(defineShop('*'), '', [])).rejects.toThrow('wildcard schema'));
