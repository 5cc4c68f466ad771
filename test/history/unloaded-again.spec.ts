import { p, wrap } from '@mikro-orm/core';
import { tenantFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters, idsOf, owned } from '../transparency/support.js';

const Author = entity('Author', deletable());
const Shelf = entity('Shelf', { ...owned(), books: () => p.oneToMany(Book).mappedBy('shelf') });
const Book = entity('Book', {
  ...owned(),
  title: p.text().nullable(),
  shelf: () => p.manyToOne(Shelf),
  author: () => p.manyToOne(Author).nullable(),
});

const app = useModel({
  entities: [Author, Shelf, Book],
  filters,
  seed: `
    insert into author values (1, 'acme', now()), (2, 'acme', null);
    insert into shelf values (1, 'acme');
    insert into book (id, tenant_id, shelf_id, author_id) values (1, 'acme', 1, 1), (2, 'acme', 1, 2)`,
});

// MikroORM alone then takes the loaded books for references, and flushes all their values.
describe('a hidden to-one, after `:ref` has populated a collection with its owner', () => {
  const flushAfter = (change: (books: any[], em: any) => unknown) =>
    app.asAcme(async (em: any) => {
      const books = await em.findAll(Book, { populate: ['author'], orderBy: { id: 'asc' } });
      await em.populate(await em.findAll(Shelf), ['books:ref']);
      books.forEach((book: any) => (book.title = 'Changed'));
      change(books, em);
      await em.flush();
      await em.flush();
    });
  const authors = () => app.inspect(`select id || ':' || coalesce(author_id, 0) from book`);

  it('keeps its key, while a visible one can be emptied', async () => {
    await flushAfter(([, visible]) => (visible.author = null));

    expect(await authors()).toEqual(['1:1', '2:0']);
    expect(await app.inspect('select title from book')).toEqual(['Changed', 'Changed']);
  });

  it('can be given another target', async () => {
    await flushAfter(([hidden], em) => (hidden.author = em.getReference(Author, 2)));

    expect(await authors()).toEqual(['1:2', '2:2']);
  });
});

describe('a hidden one-to-one, after the same', () => {
  const Rack = entity('Rack', { ...owned(), parts: () => p.oneToMany(Part).mappedBy('rack') });
  const Part = entity('Part', {
    ...deletable(),
    rack: () => p.manyToOne(Rack),
    spare: () => p.oneToOne(Part).nullable(),
  });
  const { asAcme, inspect } = useModel({
    entities: [Rack, Part],
    filters,
    seed: `insert into rack values (1, 'acme');
      insert into part (id, tenant_id, rack_id, spare_id, deleted_at) values
        (1, 'acme', 1, null, null), (2, 'acme', 1, 1, now()), (3, 'acme', 1, 2, null)`,
  });

  it('keeps its key, though MikroORM writes unique keys in a statement of their own', async () => {
    await asAcme(async (em: any) => {
      await em.findAll(Part, { populate: ['spare.rack'] });
      await em.findAll(Rack, { populate: ['parts:ref'] });
      await em.flush();
    });

    expect(await inspect('select spare_id from part where id = 3')).toEqual([2]);
  });
});

describe('loaded shared rows, after the same', () => {
  const Aisle = entity('Aisle', {
    id: p.integer().primary(),
    signs: () => p.oneToMany(Sign).mappedBy('aisle'),
  });
  const Sign = entity('Sign', {
    id: p.integer().primary(),
    tenantId: p.text().nullable(),
    words: p.text(),
    bolts: () => p.oneToMany(Bolt).mappedBy('sign'),
    aisle: () => p.manyToOne(Aisle),
  });
  const Bolt = entity('Bolt', { id: p.integer().primary(), sign: () => p.manyToOne(Sign) });
  const { asAcme, inspect } = useModel({
    entities: [Aisle, Sign, Bolt],
    filters: [tenantFilter({ entities: [Sign], sharedRows: [Sign] })],
    seed: `insert into aisle values (1);
      insert into sign (id, tenant_id, words, aisle_id) values
        (1, null, 'shared', 1), (2, 'acme', 'own', 1), (3, 'acme', 'unread', 1), (4, 'globex', 'foreign', 1);
      insert into bolt values (1, 3), (2, 3)`,
  });

  it('do not include one whose key the query gives twice', () =>
    asAcme(async (em: any) => {
      const { signs } = await em.findOneOrFail(Aisle, 1);
      await signs.init({ ref: true, where: { bolts: { id: { $gt: 0 } } } });
      expect(signs.map((sign: any) => [sign.id, wrap(sign).isInitialized()])).toEqual([[3, false]]);
    }));

  it('stay loaded, and give the flush nothing to refuse', async () => {
    await asAcme(async (em: any) => {
      const [, own] = await em.find(Sign, [1, 2], { orderBy: { id: 'asc' } });
      const [{ signs }] = await em.findAll(Aisle, { populate: ['signs:ref'], strategy: 'select-in' });
      const loaded = signs.filter((sign: any) => wrap(sign).isInitialized());
      expect([idsOf(signs), idsOf(loaded)]).toEqual([
        [1, 2, 3],
        [1, 2],
      ]);
      own.words = 'changed';
      await em.flush();
    });

    expect(await inspect('select words from sign where id < 3')).toEqual(['changed', 'shared']);
  });
});
