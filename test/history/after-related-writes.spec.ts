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
  seed: `
    insert into item (id) values (1), (2), (3);
    insert into complaint (id, item_id) values (11, 2), (12, 2)`,
});

async function moveComplaints(em: any, ids: number[]) {
  for (const complaint of await em.find(Complaint, ids)) {
    complaint.item = em.getReference(Item, 1);
  }
  await em.flush();
}

it.each<[string, Work]>([
  ['insert', (em) => em.insert(Complaint, { item: 1 })],
  ['insertMany', (em) => em.insertMany(Complaint, [{ item: 1 }])],
  ['a flush of one change', (em) => moveComplaints(em, [11])],
  ['a flush of several changes', (em) => moveComplaints(em, [11, 12])],
  ['a flush of a new entity', (em) => em.persist(em.create(Complaint, { item: 1 })).flush()],
  ['nativeUpdate', (em) => em.nativeUpdate(Complaint, 11, { item: 1 })],
  ['upsert', (em) => em.upsert(Complaint, { id: 11, item: 1 })],
  [
    'upsertMany',
    (em) =>
      em.upsertMany(
        Complaint,
        [11, 12].map((id) => ({ id, item: 1 })),
      ),
  ],
  ['a builder', (em) => em.qb(Complaint).update({ item: 1 }).execute()],
  ['a Kysely insert', (em) => em.getKysely<any>().insertInto('complaint').values({ item_id: 1 }).execute()],
  ['a Kysely update', (em) => em.getKysely<any>().updateTable('complaint').set({ item_id: 1 }).execute()],
])('no longer finds a loaded row that is hidden by %s on an unfiltered entity', (_name, write) =>
  asAcme(async (em) => {
    expect(await em.find(Item, [1, 3])).toHaveLength(2);
    await write(em);
    expect(await em.findOne(Item, 1)).toBeNull();
    expect(await em.findOne(Item, 3)).not.toBeNull();
  }),
);
