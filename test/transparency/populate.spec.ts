import { p, wrap } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { collect } from '../scope/use-orm.js';
import { entity, filters, idsOf, owned } from './support.js';

const Team = entity('Team', {
  ...owned(),
  members: () => p.oneToMany(Member).mappedBy('team'),
  guests: () => p.manyToMany(Member).inversedBy('visits'),
});
const Member = entity('Member', {
  ...owned(),
  team: () => p.manyToOne(Team),
  visits: () => p.manyToMany(Team).mappedBy('guests'),
});
const Badge = entity('Badge', { ...owned(), member: () => p.manyToOne(Member) });

const app = useModel({
  entities: [Team, Member, Badge],
  filters,
  seed: `
    insert into team (id, tenant_id) values (1, 'acme');
    insert into member (id, tenant_id, team_id) values (2, 'acme', 1);
    insert into badge (id, tenant_id, member_id) values (3, 'acme', 2);
    insert into team_guests values (1, 2)`,
});

it('fills the collections of a streamed row where a populate path leads back to it', () =>
  app.asAcme(async (em: any) => {
    const [team]: any[] = await collect(
      em.stream(Team, { populate: ['members.team.members', 'guests.team.members'] }),
    );

    expect(idsOf(team.guests[0].team.members)).toEqual([2]);
  }));

it('does not take a visible to-one for hidden because a rolled-back transaction made its reference', () =>
  app.asAcme(async (em: any) => {
    await em.findAll(Badge);
    const rolledBack = em.transactional(async (inner: any) => {
      await inner.findOne(Badge, 3, { populate: ['member'] });
      throw new Error('Changed my mind');
    });
    await expect(rolledBack).rejects.toThrow('Changed my mind');

    const [member] = await em.findAll(Member, { populate: ['team'], strategy: 'select-in' });

    expect(member.team && wrap(member.team, true).getPrimaryKey()).toBe(1);
  }));

it('loads a collection again after a rolled-back transaction has streamed its owner', () =>
  app.asAcme(async (em: any) => {
    const team = await em.findOne(Team, 1, { populate: ['members'] });
    const rolledBack = em.transactional(async (inner: any) => {
      await collect(inner.qb(Team).stream());
      throw new Error('Changed my mind');
    });
    await expect(rolledBack).rejects.toThrow('Changed my mind');

    expect(idsOf(await team.members.load())).toEqual([2]);
  }));

it('loads an empty collection a second time, in an EntityManager that has read under other filters', () =>
  app.asAcme(async (em: any) => {
    await em.insert(Team, { id: 5 });
    await app.filters.runAcrossTenants('test', () => em.findAll(Team));
    const team = await em.findOne(Team, 5, { populate: ['members'] });

    expect((await team.members.load()).getItems()).toEqual([]);
  }));

it('loads a collection again where a populate path leads back to its owner', () =>
  app.asAcme(async (em: any) => {
    const team = await app.filters.runAcrossTenants('test', () =>
      em.findOne(Team, 1, { populate: ['members'] }),
    );

    await em.populate(team, ['guests.team.members']);

    expect(idsOf(team.members)).toEqual([2]);
  }));

it('keeps the items loaded when it reads the keys of a collection again', () =>
  app.asAcme(async (em: any) => {
    const team: any = await app.filters.runAcrossTenants('test', () =>
      em.findOne(Team, 1, { populate: ['members'] }),
    );

    await em.populate(team, ['members:ref']);

    expect(wrap(team.members[0]).isInitialized()).toBe(true);
  }));
