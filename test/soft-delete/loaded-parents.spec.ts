import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from '../writes/use-writes.js';
import { Album, entities, hooked, seed } from './albums.js';

const { asAcme, sql } = useWrites({ entities, filters: [tenantFilter(), softDeleteFilter()], seed });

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
