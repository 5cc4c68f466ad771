import { Book, Box, Cover, hooked, Page, useBooks } from './books.js';

const { asAcme, sql, expectOnlyOwn } = useBooks();

describe('a loaded cascade', () => {
  beforeEach(() => (hooked.length = 0));

  it('runs the hooks of a to-one and of orphans', async () => {
    await asAcme(async (em) =>
      em.remove(await em.findOneOrFail(Book, 'own', { populate: ['cover', 'pages'] })),
    );
    expect(hooked.sort()).toEqual(['Book', 'Cover', 'Page']);
  });

  it('runs them below an orphan too, and destroys nothing there', async () => {
    await asAcme(async (em) => {
      (await em.findOneOrFail(Box, 'own', { populate: ['books.pages', 'books.slips'] })).books.removeAll();
    });
    expect(hooked.sort()).toEqual(['Book', 'Page']);
    expect(await sql('select id from page where deleted_at is not null')).toEqual(['own']);
    expect(await sql('select id from slip')).toEqual(['own']);
  });

  it('destroys the children of a parent that is not soft-deletable', async () => {
    await sql('update book set box_id = null');
    await asAcme(async (em) => em.remove(await em.findOneOrFail(Box, 'own', { populate: ['slips'] })));
    expect(await sql('select id from slip')).toEqual([]);
  });
});

it('reports a delete that misses after a soft delete of the same flush', () =>
  expectOnlyOwn((id) => (em) => em.remove([em.getReference(Page, 'own'), em.getReference(Cover, id)])));
