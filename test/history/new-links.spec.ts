// A read checks what its results lead to, and skips the objects that an earlier read has checked.
import { p, wrap } from '@mikro-orm/core';
import { GlobalFilterError } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { WITH_DELETED } from '../soft-delete/use-trash.js';
import { deletable, entity, filters, owned } from '../transparency/support.js';

const unfiltered = () => ({ id: p.integer().primary() });
const links = () => ({
  desk: () => p.manyToOne(Desk).nullable(),
  spares: () => p.manyToMany(Desk),
});
const Desk: any = entity('Desk', {
  ...deletable(),
  room: () => p.manyToOne(Room).nullable(),
});
const Label = entity('Label', { ...unfiltered(), desk: () => p.manyToOne(Desk).nullable() });
const Room: any = entity('Room', {
  ...unfiltered(),
  ...links(),
  furniture: () => p.oneToMany(Desk).mappedBy('room'),
});
const Person = entity('Person', { ...owned(), ...links(), label: () => p.manyToOne(Label).nullable() });
const Team = entity('Team', {
  ...owned(),
  lead: () => p.manyToOne(Person),
  room: () => p.manyToOne(Room),
});

const app = useModel({
  entities: [Desk, Label, Room, Person, Team],
  filters,
  seed: `
    insert into desk (id, tenant_id, deleted_at) values (1, 'acme', null), (2, 'acme', now()), (3, 'globex', null);
    insert into room (id) values (1), (2);
    insert into person (id, tenant_id) values (1, 'acme'), (2, 'acme');
    insert into team (id, tenant_id, lead_id, room_id) values (1, 'acme', 1, 1)`,
});

const OTHER_TENANTS = 3;

const loadedIds = (...desks: any[]) =>
  desks.filter((desk) => desk && wrap(desk).isInitialized()).map(({ id }) => id);

type Link = (held: { em: any; people: any[]; rooms: any[]; desk: any }) => unknown;

describe.each<[string, Link, (team: any) => any[]]>([
  ['a to-one', ({ people, desk }) => (people[0].desk = desk), ({ lead }) => [lead.desk]],
  [
    'a to-one, by its key',
    ({ em, people, desk }) => em.assign(people[0], { desk: desk.id }),
    ({ lead }) => [lead.desk],
  ],
  [
    'the to-ones of several rows',
    ({ people, desk }) => people.forEach((person) => (person.desk = desk)),
    ({ lead }) => [lead.desk],
  ],
  [
    'the to-ones of unfiltered rows',
    ({ rooms, desk }) => rooms.forEach((room) => (room.desk = desk)),
    ({ room }) => [room.desk],
  ],
  ['a many-to-many', ({ people, desk }) => people[0].spares.add(desk), ({ lead }) => [...lead.spares]],
  [
    "an unfiltered row's many-to-many",
    ({ rooms, desk }) => rooms[0].spares.add(desk),
    ({ room }) => [...room.spares],
  ],
  ['a one-to-many', ({ rooms, desk }) => rooms[0].furniture.add(desk), ({ room }) => [...room.furniture]],
  [
    'a new unfiltered row',
    ({ em, people, desk }) => (people[0].label = em.create(Label, { id: 1, desk })),
    ({ lead }) => [lead.label.desk],
  ],
  ['an upsert', ({ em, desk }) => em.upsert(Room, { id: 1, desk: desk.id }), ({ room }) => [room.desk]],
  [
    'an upsert of several rows',
    ({ em, desk }) =>
      em.upsertMany(
        Room,
        [1, 2].map((id) => ({ id, desk: desk.id })),
      ),
    ({ room }) => [room.desk],
  ],
  [
    'em.merge',
    ({ em, desk }) => em.merge(Room, { id: 1, desk: desk.id }, { refresh: true }),
    ({ room }) => [room.desk],
  ],
  ['em.map', ({ em, desk }) => em.map(Room, { id: 1, desk_id: desk.id }), ({ room }) => [room.desk]],
])('a loaded row that is linked through %s', (way, link, reached) => {
  const idsAfterLinking = (id: number) =>
    app.asAcme(async (em: any) => {
      const load = () => em.findOneOrFail(Desk, id, WITH_DELETED);
      const desk = await (id === OTHER_TENANTS ? app.filters.runAcrossTenants('test', load) : load());
      const orderBy = { id: 'asc' };
      const people = await em.findAll(Person, { populate: ['spares'], orderBy });
      const rooms = await em.findAll(Room, { populate: ['spares', 'furniture'], orderBy });
      await em.findAll(Team, { populate: ['lead.spares', 'room.spares', 'room.furniture'] });
      await link({ em, people, rooms, desk });
      await em.flush();

      const [team] = await em.findAll(Team, { populate: false });
      return loadedIds(...reached(team));
    });

  it('is reached by a later read if it is live', async () => expect(await idsAfterLinking(1)).toEqual([1]));

  it('is not if it is deleted', async () => expect(await idsAfterLinking(2)).toEqual([]));

  if (['em.merge', 'em.map'].includes(way)) {
    it("is not if it is another tenant's", async () =>
      expect(await idsAfterLinking(OTHER_TENANTS)).toEqual([]));
  } else {
    it("is refused if it is another tenant's", () =>
      expect(idsAfterLinking(OTHER_TENANTS)).rejects.toBeInstanceOf(GlobalFilterError));
  }
});
