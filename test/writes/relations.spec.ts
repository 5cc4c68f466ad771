import { Collection, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToOne,
  Property,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned, ownAndForeign } from './tracker.js';
import { useWrites, type Work } from './use-writes.js';

@Entity()
class Label extends Owned {
  @Property({ type: 'string', nullable: true, unique: true }) code?: string;
}

@Entity()
class Video extends Owned {}

@Embeddable()
class Placement {
  @ManyToOne(() => Label, { nullable: true }) label?: Rel<Label>;
}

@Entity()
class Post extends Owned {
  @ManyToOne(() => [Label, Video], { nullable: true }) subject?: Label | Video;
  @ManyToOne(() => Label, { nullable: true, targetKey: 'code' }) byCode?: Rel<Label>;
  @ManyToOne(() => Label, { nullable: true, mapToPk: true }) byKey?: string;
  @OneToOne(() => Video, { nullable: true }) trailer?: Rel<Video>;
  @Embedded(() => Placement, { nullable: true }) placement?: Placement;
  @ManyToMany({ entity: () => Label, pivotEntity: () => Labelling }) labels = new Collection<Label>(this);
  @ManyToMany({ entity: () => Video, pivotEntity: () => Showing }) videos = new Collection<Video>(this);
  @ManyToMany({ entity: () => [Label, Video], pivotTable: 'pin', discriminator: 'item', owner: true })
  pins = new Collection<Label | Video>(this);
  @ManyToMany({ entity: () => Label, pivotTable: 'marking', discriminator: 'marked', owner: true })
  marks = new Collection<Label>(this);
}

@Entity()
class Labelling {
  @ManyToOne(() => Post, { primary: true }) post!: Rel<Post>;
  @ManyToOne(() => Label, { primary: true }) label!: Rel<Label>;
}

/** A pivot entity with a tenant column of its own. */
@Entity()
@GlobalFilter('tenant')
class Showing {
  @ManyToOne(() => Post, { primary: true }) post!: Rel<Post>;
  @ManyToOne(() => Video, { primary: true }) video!: Rel<Video>;
  @Property({ type: 'string' }) tenantId?: string;
}

const { asAcme, acrossTenants, sql, expectRefusal, expectOnlyOwn } = useWrites({
  entities: [Label, Video, Post, Labelling, Showing],
  filters: [tenantFilter()],
  seed: `${ownAndForeign('label', 'video', 'post')}
    update label set code = upper(id);
    insert into video (id, tenant_id) values ('crossed', 'globex');
    insert into label (id, tenant_id) values ('crossed', 'acme');`,
});

const acme = { tenantId: 'acme' };

describe.each<[string, (id: string, em: EntityManager) => object]>([
  ['a polymorphic to-one', (id, em) => ({ subject: em.getReference(Video, id) })],
  ['a targetKey', (id, em) => ({ byCode: em.getReference(Label, id.toUpperCase(), { key: 'code' }) })],
  ['mapToPk', (id) => ({ byKey: id })],
  ['a relation in an embeddable', (id, em) => ({ placement: { label: em.getReference(Label, id) } })],
])('a flush of %s', (_shape, data) => {
  it.each<[string, (id: string) => Work]>([
    ['an insert', (id) => (em) => em.create(Post, { ...acme, ...data(id, em) })],
    [
      'batched inserts',
      (id) => (em) => [em.create(Post, acme), em.create(Post, { ...acme, ...data(id, em) })],
    ],
    ['an update', (id) => async (em) => em.assign(await em.findOneOrFail(Post, 'own'), data(id, em))],
    [
      'batched updates',
      (id) => async (em) => (await em.find(Post, acme)).map((post) => em.assign(post, data(id, em))),
    ],
  ])('is checked in %s', async (_name, write) => {
    await expectRefusal('NOT_FOUND', () => acrossTenants(write('foreign')));
    await expectOnlyOwn(write);
  });
});

describe.each<[string, (id: string) => object]>([
  ['a polymorphic to-one', (id) => ({ subject: ['video', id] })],
  ['a targetKey', (id) => ({ byCode: id.toUpperCase() })],
  ['mapToPk', (id) => ({ byKey: id })],
  ['a relation in an embeddable', (id) => ({ placement_label_id: id })],
])('plain data for %s', (_shape, data) => {
  it.each<[string, (id: string) => Work]>([
    ['insert', (id) => (em) => em.insert(Post, { ...acme, ...data(id) })],
    ['insertMany', (id) => (em) => em.insertMany(Post, [{ ...acme, ...data(id) }])],
    ['nativeUpdate', (id) => (em) => em.nativeUpdate(Post, 'own', data(id))],
  ])('is checked in %s', async (_name, write) => {
    await expectRefusal('NOT_FOUND', () => acrossTenants(write('foreign')));
    await expectOnlyOwn(write);
  });
});

it('tells the targets of a polymorphic to-one apart', async () => {
  await expectRefusal('NOT_FOUND', () =>
    asAcme((em) => em.create(Post, { subject: em.getReference(Video, 'crossed') })),
  );
  await asAcme((em) => em.create(Post, { id: 'new', subject: em.getReference(Label, 'crossed') }));
  await expectRefusal('NOT_FOUND', () =>
    asAcme((em) => em.nativeUpdate(Post, 'new', { subject_type: 'video' } as never)),
  );
});

it('checks a one-to-one', () => expectOnlyOwn((trailer) => (em) => em.create(Post, { trailer })));

describe.each([
  ['labels', Label],
  ['videos', Video],
  ['pins', Video],
  ['marks', Label],
] as const)('the many-to-many %s', (relation, Target) => {
  const add =
    (id: string): Work =>
    async (em) => {
      const post = await em.findOneOrFail(Post, 'own', { populate: [relation] });
      (post[relation] as Collection<Owned>).add(em.getReference<Owned>(Target, id));
    };

  it('links own rows only', () => expectOnlyOwn(add));
  if (relation === 'videos') {
    it('has no tenant for its pivot row with the filter off', () =>
      expectRefusal('MISSING_TENANT', () => acrossTenants(add('own'))));
  } else {
    it('links rows of one tenant only, with the filter off', () => expectOnlyOwn(add, acrossTenants));
  }
});

describe('a pivot entity written as an entity', () => {
  it('checks both ends', async () => {
    await expectOnlyOwn((label) => (em) => em.create(Labelling, { post: 'own', label }));
    await expectOnlyOwn((post) => (em) => em.insert(Labelling, { post, label: 'other' }));
  });

  it('does not join two tenants with the filter off', () =>
    expectOnlyOwn((label) => (em) => em.insert(Labelling, { post: 'own', label }), acrossTenants));

  it('is stamped', async () => {
    await asAcme((em) => em.create(Showing, { post: 'own', video: 'own' }));
    expect(await sql('select tenant_id from showing')).toEqual(['acme']);
  });
});
