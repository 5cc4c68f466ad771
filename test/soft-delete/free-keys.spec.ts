import { Tag } from '../writes/tracker.js';
import { Cover, useBooks } from './books.js';

const { asAcme, sql } = useBooks();

describe('a key that no deleted row holds', () => {
  it('is free again after its row was destroyed', async () => {
    await asAcme(async (em) => {
      await em.remove(await em.findOneOrFail(Tag, 'other')).flush();
      em.create(Tag, { id: 'other', name: 'again' });
    });
    expect(await sql(`select name from tag where id = 'other'`)).toEqual(['again']);
  });

  it('gives its loaded entity to `create`, as in MikroORM', () =>
    asAcme(async (em) => {
      const cover = await em.findOneOrFail(Cover, 'own');
      expect(em.create(Cover, { id: 'own' })).toBe(cover);
    }));
});
