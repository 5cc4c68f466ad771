import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, PrimaryKey } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Album, entities, Photo, seed } from '../soft-delete/albums.js';
import { Tag } from './tracker.js';
import { useWrites } from './use-writes.js';

/** Shared by all tenants, as are its links. */
@Entity()
class Country {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToMany(() => Country) neighbours = new Collection<Country>(this);
}

const app = useWrites({
  entities: [...entities, Country],
  filters: [tenantFilter(), softDeleteFilter()],
  seed: `${seed} insert into country values ('a'), ('b'); insert into country_neighbours values ('a', 'b');`,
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

it("keeps a shared link where the flush that removes it is refused, though the caller's transaction commits", async () => {
  const unlinkAndRemove = (tag: string) => async (em: EntityManager) => {
    (await em.findOneOrFail(Country, 'a', { populate: ['neighbours'] })).neighbours.removeAll();
    em.remove(em.getReference(Tag, tag));
    await em.flush().catch(() => em.clear());
  };
  await asAcme((em) => em.transactional(unlinkAndRemove('foreign')));
  expect(await sql('select * from country_neighbours')).toEqual(['a b']);
  await asAcme((em) => em.transactional(unlinkAndRemove('other')));
  expect(await sql('select * from country_neighbours')).toEqual([]);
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
