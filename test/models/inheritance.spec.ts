import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, WithoutGlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids, itemIds } from '../isolation/results.js';
import { STRATEGIES, useModel } from './use-model.js';

/** The same hierarchy under either mapping. */
function defineVehicles(mapping: { discriminatorColumn: string } | { inheritance: 'tpt' }) {
  @Entity(mapping)
  @GlobalFilter('tenant')
  class Vehicle {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: 'string' }) tenantId!: string;
    @Property({ type: 'string', nullable: true }) name?: string;
    @ManyToOne(() => Depot) depot!: Rel<Depot>;
  }

  @Entity()
  class Car extends Vehicle {
    @Property({ type: 'integer', nullable: true }) seats?: number;
  }

  @Entity()
  @GlobalFilter('softDelete')
  class Truck extends Vehicle {
    @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  }

  @Entity()
  class Tanker extends Truck {}

  @Entity()
  @WithoutGlobalFilter('tenant')
  class Shuttle extends Vehicle {}

  @Entity()
  class Depot {
    @PrimaryKey({ type: 'string' }) id!: string;
    @OneToMany(() => Vehicle, 'depot') vehicles = new Collection<Vehicle>(this);
    @ManyToMany(() => Car) cars = new Collection<Car>(this);
  }

  @Entity()
  class Trip {
    @PrimaryKey({ type: 'string' }) id!: string;
    @ManyToOne(() => Vehicle) vehicle!: Rel<Vehicle>;
    @ManyToOne(() => Truck, { nullable: true }) truck?: Rel<Truck>;
  }

  @Entity()
  @GlobalFilter('tenant', { through: 'car' })
  class Repair {
    @PrimaryKey({ type: 'string' }) id!: string;
    @ManyToOne(() => Car) car!: Rel<Car>;
  }

  return { Vehicle, Car, Truck, Tanker, Shuttle, Depot, Trip, Repair };
}

const ROWS = `(values
  ('car', 'car', 'acme', null), ('foreignCar', 'car', 'globex', null),
  ('truck', 'truck', 'acme', null), ('foreignTruck', 'truck', 'globex', null),
  ('deletedTruck', 'truck', 'acme', now()),
  ('tanker', 'tanker', 'acme', null), ('deletedTanker', 'tanker', 'acme', now()),
  ('shuttle', 'shuttle', 'globex', null)
) as seed (id, kind, tenant_id, deleted_at)`;

const VISIBLE = ['car', 'shuttle', 'tanker', 'truck'];

describe.each([
  {
    title: 'single-table',
    mapping: { discriminatorColumn: 'kind' },
    carTable: 'vehicle',
    seed: `insert into vehicle (id, kind, tenant_id, deleted_at, name, depot_id)
      select *, upper(id), 'main' from ${ROWS};`,
  },
  {
    title: 'table-per-type',
    mapping: { inheritance: 'tpt' as const },
    carTable: 'car',
    seed: `
      insert into vehicle (id, tenant_id, name, depot_id) select id, tenant_id, upper(id), 'main' from ${ROWS};
      insert into car (id) select id from ${ROWS} where kind = 'car';
      insert into truck (id, deleted_at) select id, deleted_at from ${ROWS} where kind in ('truck', 'tanker');
      insert into tanker (id) select id from ${ROWS} where kind = 'tanker';
      insert into shuttle (id) select id from ${ROWS} where kind = 'shuttle';`,
  },
])('$title inheritance', ({ mapping, carTable, seed }) => {
  const entities = defineVehicles(mapping);
  const { Vehicle, Car, Truck, Tanker, Shuttle, Depot, Trip, Repair } = entities;
  const model = useModel({
    entities: Object.values(entities),
    seed: `
      insert into depot (id) values ('main');
      ${seed}
      insert into depot_cars values ('main', 'car'), ('main', 'foreignCar');
      insert into repair (id, car_id) values ('own', 'car'), ('foreign', 'foreignCar');
      insert into trip (id, vehicle_id, truck_id)
        select id, id, case when kind in ('truck', 'tanker') then id end from ${ROWS};`,
  });
  const { asAcme, inspect } = model;
  const changed = () => inspect(`select id from vehicle where name = 'CHANGED'`);

  it('gives each row the filters of its own class when the base is queried', async () => {
    expect(ids(await asAcme((em) => em.findAll(Vehicle)))).toEqual(VISIBLE);
    expect(ids(await asAcme((em) => em.qb(Vehicle).select('id').execute()))).toEqual(VISIBLE);
    expect(await asAcme((em) => em.count(Vehicle))).toBe(4);
  });

  it('applies a filter of the base to a subclass', async () => {
    expect(ids(await asAcme((em) => em.findAll(Car)))).toEqual(['car']);
    expect(ids(await asAcme((em) => em.findAll(Car, { fields: ['seats'] })))).toEqual(['car']);
    expect(await asAcme((em) => em.count(Car))).toBe(1);
  });

  it('applies a filter of a subclass to it and to its descendants', async () => {
    expect(ids(await asAcme((em) => em.findAll(Truck)))).toEqual(['tanker', 'truck']);
    expect(ids(await asAcme((em) => em.findAll(Tanker)))).toEqual(['tanker']);
  });

  it('needs no tenant for a subclass that opts out, and one for its base', async () => {
    expect(ids(await model.orm.em.fork().findAll(Shuttle))).toEqual(['shuttle']);
    await expect(model.orm.em.fork().findAll(Vehicle)).rejects.toMatchObject({ code: 'MISSING_TENANT' });
  });

  it('takes the tenant through a relation to a subclass', async () => {
    expect(ids(await asAcme((em) => em.findAll(Repair)))).toEqual(['own']);
  });

  it('filters conditions and joins', async () => {
    expect(ids(await asAcme((em) => em.find(Trip, { vehicle: { name: { $ne: null } } })))).toEqual(VISIBLE);
    expect(ids(await asAcme((em) => em.qb(Trip, 't').join('t.truck', 'k').getResult()))).toEqual([
      'tanker',
      'truck',
    ]);
    expect(ids(await asAcme((em) => em.find(Depot, { vehicles: { $size: 4 } })))).toEqual(['main']);
  });

  describe.each(STRATEGIES)('populated with %s', (strategy) => {
    it.each([
      ['vehicle', VISIBLE],
      ['truck', ['tanker', 'truck']],
    ] as const)('reads a hidden %s as null', async (relation, expected) => {
      const trips = await asAcme((em) => em.findAll(Trip, { populate: [relation], strategy }));
      expect(trips).toHaveLength(8);
      expect(ids(trips.filter((trip) => trip[relation] !== null))).toEqual(expected);
    });

    it('filters collections of the base and of a subclass', async () => {
      const depot = await asAcme((em) =>
        em.findOneOrFail(Depot, 'main', { populate: ['vehicles', 'cars'], strategy }),
      );
      expect([itemIds(depot.vehicles), itemIds(depot.cars)]).toEqual([VISIBLE, ['car']]);
    });
  });

  it('filters an update of the base', async () => {
    await asAcme((em) => em.nativeUpdate(Vehicle, {}, { name: 'CHANGED' }));
    expect(await changed()).toEqual(VISIBLE);
  });

  it('filters an update of a column of the subclass', async () => {
    await asAcme((em) => em.nativeUpdate(Car, {}, { seats: 4 }));
    expect(await inspect(`select id from ${carTable} where seats = 4`)).toEqual(['car']);
  });

  it('flushes changes to a loaded subclass', async () => {
    await asAcme(async (em) => {
      em.assign(await em.findOneOrFail(Car, 'car'), { name: 'CHANGED', seats: 4 });
      await em.flush();
    });
    expect(await changed()).toEqual(['car']);
    expect(await inspect(`select id from ${carTable} where seats = 4`)).toEqual(['car']);
  });

  it('filters a delete of a subclass', async () => {
    await inspect('delete from trip');
    await inspect('delete from repair');
    await asAcme((em) => em.nativeDelete(Car, {}));
    expect(await inspect(`select id from ${carTable} where id ilike '%car'`)).toEqual(['foreignCar']);
  });
});
