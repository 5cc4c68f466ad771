import { p, wrap } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters, owned } from '../transparency/support.js';

const Desk = entity('Desk', deletable());
const Floor = entity('Floor', owned());
const Place = entity(
  'Place',
  { desk: () => p.manyToOne(Desk).nullable(), floor: () => p.manyToOne(Floor).nullable() },
  { embeddable: true },
);
const Person = entity('Person', {
  ...owned(),
  desk: () => p.manyToOne(Desk).nullable(),
  place: () => p.embedded(Place),
});
const Team = entity('Team', {
  ...owned(),
  lead: () => p.manyToOne(Person),
  members: () => p.manyToMany(Person),
});

const app = useModel({
  entities: [Desk, Floor, Place, Person, Team],
  filters,
  seed: `
    insert into desk (id, tenant_id, deleted_at) values (7, 'acme', now());
    insert into person (id, tenant_id, desk_id, place_desk_id) values (1, 'acme', 7, 7);
    insert into team (id, tenant_id, lead_id) values (1, 'acme', 1);
    insert into team_members values (1, 1)`,
});

const isLoaded = (target: any) => !!target && wrap(target).isInitialized();

describe('a hidden row that is in memory', () => {
  it('stays out of an embeddable whose other relation is populated', () =>
    app.asAcme(async (em: any) => {
      await em.findAll(Desk, { filters: { softDelete: false } });

      const [team] = await em.findAll(Team, { populate: ['lead.place.floor'], strategy: 'select-in' });

      expect(isLoaded(team.lead.place.desk)).toBe(false);
    }));

  it('stays out of the items that the dataloader gives for a many-to-many', () =>
    app.asAcme(async (em: any) => {
      await em.findAll(Desk, { filters: { softDelete: false } });
      const [team] = await em.findAll(Team, { populate: ['lead.desk'] });

      const [member] = await team.members.load({ dataloader: true });

      expect(isLoaded(member.desk)).toBe(false);
    }));
});
