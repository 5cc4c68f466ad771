import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { oneOfEach } from './seeds.js';
import { useModel } from './use-model.js';

@Entity()
@GlobalFilter('listed')
class Genre extends TenantRow {}

@Entity()
class Film extends TenantRow {
  @ManyToMany(() => Genre) genres = new Collection<Genre>(this);
}

const listed = defineFilter({ name: 'listed', onRelations: false, where: { name: { $ne: 'UNLISTED' } } });

const { asAcme } = useModel({
  entities: [Genre, Film],
  filters: [tenantFilter(), softDeleteFilter(), listed],
  seed: `${oneOfEach('genre')} ${oneOfEach('film')}
    insert into genre (id, tenant_id, name) values ('unlisted', 'acme', 'UNLISTED');
    insert into film_genres values ('own', 'own'), ('own', 'unlisted'), ('own', 'foreign');`,
});

describe("a filter that holds only at the root, on a many-to-many's target", () => {
  it('hides no link', () =>
    asAcme(async (em) => {
      const film = await em.findOneOrFail(Film, 'own', { populate: ['genres:ref'], strategy: 'joined' });
      expect(itemIds(film.genres)).toEqual(['own', 'unlisted']);
    }));

  it('holds for the row that an upsert meets', async () => {
    const rename = (id: string) => asAcme((em) => em.upsert(Genre, { id, name: 'X' }));
    await rename('own');
    await expect(rename('unlisted')).rejects.toMatchObject({ code: 'CONFLICT' });
  });

  it('hides a row that came by a link from a later lookup', () =>
    asAcme(async (em) => {
      await em.findOneOrFail(Film, 'own', { populate: ['genres'] });
      expect((await em.findOne(Genre, 'own'))?.id).toBe('own');
      expect(await em.findOne(Genre, 'unlisted')).toBeNull();
    }));
});
