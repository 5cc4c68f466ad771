import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites, type Work } from '../writes/use-writes.js';

@Entity()
@GlobalFilter('faultless')
class Item {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @OneToMany(() => Complaint, 'item') complaints = new Collection<Complaint>(this);
}

@Entity()
class Complaint {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Item) item!: Rel<Item>;
}

const { asAcme } = useWrites({
  entities: [Item, Complaint],
  filters: [tenantFilter(), defineFilter({ name: 'faultless', where: { complaints: { $none: {} } } })],
  seed: 'insert into item (id) values (1);',
});

it.each<[string, Work]>([
  ['insert', (em) => em.insert(Complaint, { item: 1 })],
  ['insertMany', (em) => em.insertMany(Complaint, [{ item: 1 }])],
])('no longer finds a loaded row that a row from %s hides', (_name, write) =>
  asAcme(async (em) => {
    expect(await em.findOne(Item, 1)).not.toBeNull();
    await write(em);
    expect(await em.findOne(Item, 1)).toBeNull();
  }),
);
