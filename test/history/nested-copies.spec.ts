import { p } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters, owned } from '../transparency/support.js';

const Desk = entity('Desk', deletable());
const Person = entity('Person', {
  ...owned(),
  desk: () => p.manyToOne(Desk).nullable(),
  boss: () => p.manyToOne(Person).nullable(),
  staff: () => p.oneToMany(Person).mappedBy('boss'),
  peers: () => p.manyToMany(Person),
});

const app = useModel({
  entities: [Desk, Person],
  filters,
  seed: `
    insert into desk (id, tenant_id, deleted_at) values (7, 'acme', now());
    insert into person (id, tenant_id, desk_id, boss_id) values (1, 'acme', 7, 1);
    insert into person_peers values (1, 1)`,
});

it('keeps the key of a to-one that is hidden in a copy of the row, nested inside the row itself', () =>
  app.asAcme(async (em: any) => {
    const [person] = await em.findAll(Person, {
      populate: ['staff.desk', 'peers.staff'],
      strategy: 'joined',
    });
    expect(person.desk).toBeNull();

    await em.flush();
    expect(await app.inspect('select desk_id from person')).toEqual([7]);

    await em.populate(person, ['desk'], { filters: { softDelete: false } });
    em.getUnitOfWork().computeChangeSets();
    expect([person.desk.id, em.getUnitOfWork().getChangeSets().length]).toEqual([7, 0]);
  }));
