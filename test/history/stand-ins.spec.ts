import { p, wrap } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters, owned } from '../transparency/support.js';

const User = entity('User', {
  ...owned(),
  profile: () => p.oneToOne(Profile).mappedBy('user').nullable(),
  favourite: () => p.oneToOne(Profile).owner().nullable().inversedBy('fan'),
});
const Profile = entity('Profile', {
  user: () => p.oneToOne(User).owner().primary().inversedBy('profile'),
  tenantId: p.text(),
  deletedAt: deletable().deletedAt,
  mentor: () => p.manyToOne(Profile).nullable(),
  fan: () => p.oneToOne(User).mappedBy('favourite').nullable(),
});

const app = useModel({
  entities: [User, Profile],
  filters,
  seed: `
    insert into "user" (id, tenant_id) values (1, 'acme'), (2, 'acme');
    insert into profile (user_id, tenant_id, deleted_at, mentor_user_id) values (1, 'acme', now(), null), (2, 'acme', null, 1);
    update "user" set favourite_user_id = 2 where id = 1`,
});

it('keeps one object for the row that is the primary key of a hidden target', () =>
  app.asAcme(async (em: any) => {
    await em.findAll(Profile, { filters: { softDelete: false } });
    const user = await em.findOne(User, 1);
    const profile = await em.findOne(Profile, 2);
    expect(wrap(profile.mentor).isInitialized()).toBe(false);

    // A builder merges its results, and all that they lead to, into the identity map.
    await em.qb(User).getResult();
    await em.flush();

    expect(em.getReference(User, 1) === user).toBe(true);
    expect(await app.inspect('select favourite_user_id from "user" where id = 1')).toEqual([2]);
  }));

it('gives back the inverse side of a one-to-one that a sweep has hidden', () =>
  app.asAcme(async (em: any) => {
    const filters = { softDelete: false };
    const user = await em.findOne(User, 1, { filters });
    await em.findAll(Profile, { filters });
    await em.findOne(Profile, 2, { populate: ['fan'], strategy: 'select-in' });
    expect(user.profile).toBeNull();

    await em.populate(user, ['profile'], { filters });

    expect(user.profile?.deletedAt).toBeInstanceOf(Date);
  }));
