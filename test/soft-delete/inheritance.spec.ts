import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { useTrash, WITH_DELETED } from './use-trash.js';

type Mapping = { discriminatorColumn: string } | { inheritance: 'tpt' };
const cascade = [Cascade.REMOVE];

function defineFleet(mapping: Mapping, markOn: 'Vehicle' | 'Truck') {
  const mark = (entity: any) => {
    if (entity.name === markOn) {
      Property({ type: 'datetime', nullable: true })(entity.prototype, 'deletedAt');
      GlobalFilter('softDelete')(entity);
    }
  };

  @Entity()
  class Radio extends TenantRow {}

  @Entity(mapping)
  @GlobalFilter('tenant')
  @mark
  class Vehicle {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: 'string' }) tenantId!: string;
    @ManyToOne(() => Depot, { deleteRule: 'set null', nullable: true }) depot?: Rel<Depot>;
    @ManyToOne(() => Owner) owner!: Rel<Owner>;
  }

  @Entity()
  class Car extends Vehicle {
    @ManyToOne(() => Radio, { nullable: true }) radio?: Radio;
  }

  @Entity()
  @mark
  class Truck extends Vehicle {
    @Property({ type: 'integer', nullable: true }) axles?: number;
    @ManyToOne(() => Radio, { nullable: true, cascade }) radio?: Radio;
    @OneToMany(() => Load, 'truck', { cascade }) loads = new Collection<Load>(this);
  }

  @Entity()
  class Tanker extends Truck {}

  @Entity()
  class Load extends TenantRow {
    @ManyToOne(() => Truck) truck!: Truck;
  }

  /** Takes its trucks with it, but not its cars. */
  @Entity()
  class Depot extends TenantRow {
    @OneToMany(() => Truck, 'depot', { cascade }) trucks = new Collection<Truck>(this);
  }

  @Entity()
  class Owner extends TenantRow {
    @OneToMany(() => Vehicle, 'owner', { cascade }) vehicles = new Collection<Vehicle>(this);
  }

  return { Radio, Vehicle, Car, Truck, Tanker, Load, Depot, Owner };
}

const SHARED = `
  insert into depot (id, tenant_id) values ('depot', 'acme');
  insert into owner (id, tenant_id) values ('owner', 'acme');
  insert into radio (id, tenant_id) values ('carRadio', 'acme'), ('truckRadio', 'acme');`;
const LOAD = `insert into load (id, tenant_id, truck_id) values ('load', 'acme', 'tanker');`;
const VEHICLES = `(values
  ('car', 'acme', 'car', 'carRadio'), ('truck', 'acme', 'truck', 'truckRadio'),
  ('tanker', 'acme', 'tanker', null), ('foreign', 'globex', 'truck', null)
) as seed (id, tenant, kind, radio)`;

const MAPPINGS = {
  'single-table': {
    mapping: { discriminatorColumn: 'kind' },
    seed: `insert into vehicle (id, tenant_id, kind, radio_id, depot_id, owner_id)
      select *, 'depot', 'owner' from ${VEHICLES};`,
  },
  'table-per-type': {
    mapping: { inheritance: 'tpt' as const },
    seed: `insert into vehicle (id, tenant_id, depot_id, owner_id) select id, tenant, 'depot', 'owner' from ${VEHICLES};
      insert into car (id, radio_id) select id, radio from ${VEHICLES} where kind = 'car';
      insert into truck (id, radio_id) select id, radio from ${VEHICLES} where kind <> 'car';
      insert into tanker (id) values ('tanker');`,
  },
};

describe.each(Object.entries(MAPPINGS))('%s inheritance', (kind, { mapping, seed }) => {
  describe.each(['Vehicle', 'Truck'] as const)('with the mark on %s', (markOn) => {
    const model = defineFleet(mapping, markOn);
    const { Vehicle, Car, Truck, Tanker, Depot, Owner } = model;
    const { asAcme, deletedIn, idsIn, trash } = useTrash({
      entities: Object.values(model),
      seed: SHARED + seed + LOAD,
    });
    const markTable = kind === 'single-table' ? 'vehicle' : markOn.toLowerCase();
    const deleted = () => deletedIn(markTable, 'load', 'radio');
    const carIfMarked = markOn === 'Vehicle' ? ['car'] : [];
    const TRUCKS = ['load', 'tanker', 'truck', 'truckRadio'];

    it.each<[string, (em: EntityManager) => Promise<unknown>]>([
      ['em.remove', async (em) => em.remove(await em.findAll(Truck, { populate: ['loads'] })).flush()],
      [
        'em.remove of references',
        (em) => em.remove([em.getReference(Truck, 'truck'), em.getReference(Tanker, 'tanker')]).flush(),
      ],
      ['nativeDelete', (em) => em.nativeDelete(Truck, {})],
      ['nativeDelete by an own column', (em) => em.nativeDelete(Truck, { axles: null })],
      ['nativeDelete on the base', (em) => em.nativeDelete(Vehicle, { id: { $ne: 'car' } })],
      ['a builder', (em) => em.qb(Truck).delete().execute()],
      ['a cascade to that subclass alone', (em) => em.nativeDelete(Depot, {})],
    ])('marks a subclass by %s', async (_way, remove) => {
      await asAcme(remove);
      expect(await deleted()).toEqual(TRUCKS);
      expect(ids(await asAcme((em) => em.findAll(Vehicle)))).toEqual(['car']);
      expect(ids(await asAcme((em) => em.findAll(Truck, WITH_DELETED)))).toEqual(['tanker', 'truck']);

      expect(await asAcme(() => trash().restore(Tanker, {}))).toBe(1);
      expect(await deleted()).toEqual(['truck', 'truckRadio']);
      expect(await asAcme(() => trash().purge(Vehicle, {}))).toBe(1);
      expect(await idsIn('vehicle', 'radio')).toEqual(['car', 'carRadio', 'foreign', 'tanker']);
    });

    it.each<[string, (em: EntityManager) => Promise<unknown>]>([
      ['em.remove', async (em) => em.remove(await em.findAll(Vehicle)).flush()],
      ['nativeDelete', async (em) => expect(await em.nativeDelete(Vehicle, {})).toBe(3)],
    ])('marks the rows that can be marked, and destroys the others, by %s', async (_way, remove) => {
      await asAcme(remove);
      expect(await deleted()).toEqual([...carIfMarked, ...TRUCKS]);
      expect(await idsIn('vehicle')).toEqual([...carIfMarked, 'foreign', 'tanker', 'truck']);
    });

    it.each([[[]], [['vehicles']]])('destroys nothing under a parent with %j loaded', (populate) =>
      asAcme(async (em) => {
        const tanker = await em.findOneOrFail(Tanker, 'tanker');
        await em.remove(await em.findOneOrFail(Owner, 'owner', { populate: populate as never[] })).flush();
        await em.flush();
        expect(await deleted()).toEqual([...carIfMarked, ...TRUCKS]);
        expect(tanker).toMatchObject({ deletedAt: expect.any(Date) });

        await trash().restore(Owner, {}, { em });
        await em.flush();
        expect(await deleted()).toEqual([]);
        expect(ids(await em.findAll(Vehicle))).toEqual(['car', 'tanker', 'truck']);
      }),
    );

    it('purges only the subclass that a relation cascades to', async () => {
      await asAcme(async (em) => {
        await em.execute(`update vehicle set depot_id = null where id = 'foreign'`);
        await em.nativeDelete(Depot, {});
        await trash().purge(Depot, {});
        expect(ids(await em.findAll(Car))).toEqual(['car']);
      });
      expect(await idsIn('vehicle')).toEqual(['car', 'foreign']);
    });
  });
});
