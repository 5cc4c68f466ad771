import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne } from '@mikro-orm/decorators/legacy';
import { tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned, ownAndForeign } from './tracker.js';
import { useWrites, type Work } from './use-writes.js';

@Entity({ schema: '*' })
class Shelf extends Owned {
  @ManyToOne(() => Shelf, { nullable: true }) parent?: Shelf;
  @ManyToMany(() => Shelf) neighbours = new Collection<Shelf>(this);
}

const { expectOnlyOwn } = useWrites({
  entities: [Shelf],
  filters: [tenantFilter()],
  schemas: ['north', 'south'],
  seed: `${ownAndForeign('north.shelf')}
    insert into south.shelf (id, tenant_id) values ('own', 'globex'), ('foreign', 'acme');`,
});

describe('wildcard schemas', () => {
  // In the south, the two ids have each other's tenants.
  const south = { schema: 'south' };
  const swapped = (id: string) => (id === 'own' ? 'foreign' : 'own');

  it.each<[string, (id: string) => Work]>([
    ['insert', (id) => (em) => em.insert(Shelf, { parent: id }, south)],
    ['insertMany', (id) => (em) => em.insertMany(Shelf, [{ parent: id }], south)],
    ['a builder', (id) => (em) => em.qb(Shelf).withSchema('south').insert({ parent: id }).execute()],
    ['create', (id) => (em) => em.create(Shelf, { parent: id }, south)],
    ['a link', (id) => (em) => em.create(Shelf, { neighbours: [em.getReference(Shelf, id, south)] }, south)],
    ['a reference', (id) => (em) => (em.getReference(Shelf, id, south).name = 'changed')],
    [
      'a fork',
      (id) => (em) => {
        const fork = em.fork(south);
        return fork.persist(fork.create(Shelf, { parent: id })).flush();
      },
    ],
  ])('checks %s in its own schema, whatever is loaded from another', (_name, write) =>
    expectOnlyOwn((id) => async (em) => {
      await em.findAll(Shelf, { schema: 'north' });
      await write(swapped(id))(em);
    }),
  );
});
