import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import {
  BeforeDelete,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned, ownAndForeign, Tag } from '../writes/tracker.js';
import { useWrites } from '../writes/use-writes.js';

const hooked = new WeakSet<object>();

@Entity()
@GlobalFilter('softDelete')
class Album extends Owned {
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @OneToMany(() => Photo, 'album', { cascade: [Cascade.ALL] }) photos = new Collection<Photo>(this);
  @OneToMany(() => Caption, 'album', { orphanRemoval: true }) captions = new Collection<Caption>(this);
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}

@Entity()
@GlobalFilter('softDelete')
class Photo extends Owned {
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @ManyToOne(() => Album) album!: Rel<Album>;

  @BeforeDelete()
  noteHook() {
    hooked.add(this);
  }
}

/** Not soft-deletable. */
@Entity()
class Caption extends Owned {
  @ManyToOne(() => Album) album!: Rel<Album>;
}

const app = useWrites({
  entities: [Album, Photo, Caption, Tag],
  filters: [tenantFilter(), softDeleteFilter()],
  seed: `${ownAndForeign('album', 'tag')}
    insert into album_tags (album_id, tag_id) values ('own', 'own');
    insert into caption (id, tenant_id, album_id) values ('own', 'acme', 'own');
    insert into photo (id, tenant_id, album_id, deleted_at) values
      ('live', 'acme', 'own', null), ('deleted', 'acme', 'own', '2020-01-01');`,
});
const { asAcme, acrossTenants, sql } = app;

it("keeps the old links where the new ones are refused, though the caller's transaction commits", async () => {
  const relink = (tag: string) =>
    acrossTenants((outer) =>
      outer.transactional(async (em) => {
        const album = await em.findOneOrFail(Album, 'own', { populate: ['tags'] });
        album.tags.set([em.getReference(Tag, tag)]);
        return em.flush().catch((error: { code: string }) => (em.clear(), error.code));
      }),
    );
  expect(await relink('foreign')).toBe('NOT_FOUND');
  expect(await sql('select tag_id from album_tags')).toEqual(['own']);
  await relink('other');
  expect(await sql('select tag_id from album_tags')).toEqual(['other']);
});

describe('removing a loaded parent', () => {
  const load = { populate: ['photos', 'captions'], filters: { softDelete: false } } as const;
  /** Gives the photos whose hook ran. */
  const remove = () =>
    asAcme(async (em) => {
      const album = await em.findOneOrFail(Album, 'own', load);
      const photos = album.photos.getItems();
      await em.remove(album).flush();
      return photos.filter((photo) => hooked.has(photo)).map(({ id }) => id);
    });

  it('takes its live children with it, leaves the time of deleted ones, and destroys none', async () => {
    expect(await remove()).toEqual(['live']);
    expect(await sql(`select id, deleted_at > '2021-01-01' from photo`)).toEqual([
      'deleted false',
      'live true',
    ]);
    expect(await sql('select id from caption')).toEqual(['own']);
  });

  it('takes no child with it where it was deleted before', async () => {
    await sql(`update album set deleted_at = '2020-01-01' where id = 'own'`);
    expect(await remove()).toEqual([]);
    expect(await sql('select id from photo where deleted_at is null')).toEqual(['live']);
  });
});

it('takes a new entity that only a relation reaches for one of the current tenant', async () => {
  await asAcme(async (em) => {
    const album = await em.findOneOrFail(Album, 'own');
    album.photos.add(Object.assign(new Photo(), { id: 'new' }));
  });
  expect(await sql(`select tenant_id, album_id from photo where id = 'new'`)).toEqual(['acme own']);
});

it("does not remove a reference in another tenant's scope than the one that asked for it", async () => {
  const em = app.orm.em.fork();
  const foreign = em.getReference(Tag, 'foreign');
  await app.filters.runAsTenant('acme', () => em.remove(foreign));
  await app.expectRefusal('NOT_FOUND', () => app.filters.runAsTenant('globex', () => em.flush()));
});
