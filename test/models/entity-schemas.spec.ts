import { EntitySchema, defineEntity, p } from '@mikro-orm/core';
import { softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { byId, idOf, ids } from '../isolation/results.js';
import { oneOfEach, ONLY_OWN_TARGET, pointingAtEach } from './seeds.js';
import { STRATEGIES, useModel } from './use-model.js';

const columns = {
  id: p.string().primary(),
  name: p.string(),
  tenantId: p.string(),
  deletedAt: p.datetime().nullable(),
};

const Author = defineEntity({ name: 'Author', properties: columns });

const BookSchema = defineEntity({
  name: 'Book',
  properties: { ...columns, author: () => p.manyToOne(Author) },
});
class Book extends BookSchema.class {}
BookSchema.setClass(Book);

const Genre = defineEntity({ name: 'Genre', properties: columns });

const Review = new EntitySchema<{ id: string; name: string; tenantId: string; deletedAt?: Date }>({
  name: 'Review',
  properties: {
    id: { type: 'string', primary: true },
    name: { type: 'string' },
    tenantId: { type: 'string' },
    deletedAt: { type: 'datetime', nullable: true },
  },
});

describe.each([
  {
    chosen: 'a list',
    filters: [
      tenantFilter({ entities: [Author, Book, Review], except: [Genre] }),
      softDeleteFilter({ entities: [Author, BookSchema, Review, Genre] }),
    ],
  },
  {
    chosen: 'their shape',
    filters: [
      tenantFilter({ entities: (meta) => 'tenantId' in meta.properties, except: [Genre] }),
      softDeleteFilter({ entities: (meta) => 'deletedAt' in meta.properties }),
    ],
  },
])('entities without decorators, chosen by $chosen', ({ filters }) => {
  const { asAcme } = useModel({
    entities: [Author, BookSchema, Genre, Review],
    filters,
    seed: `
      ${oneOfEach('author')} ${oneOfEach('genre')} ${oneOfEach('review')}
      ${oneOfEach('book', { author_id: `'own'` })} ${pointingAtEach('book', 'author_id')}`,
  });

  it('filters a defineEntity schema', async () => {
    expect(ids(await asAcme((em) => em.findAll(Author)))).toEqual(['own']);
  });

  it('filters an EntitySchema', async () => {
    expect(ids(await asAcme((em) => em.findAll(Review)))).toEqual(['own']);
  });

  it('leaves an excepted entity to its other filters', async () => {
    expect(ids(await asAcme((em) => em.findAll(Genre)))).toEqual(['foreign', 'own']);
  });

  it.each(STRATEGIES)('filters a schema with a class, and its relation (%s)', async (strategy) => {
    const books = await asAcme((em) => em.findAll(Book, { populate: ['author'], strategy }));
    expect(byId(books, (book) => idOf(book.author))).toEqual({ own: 'own', ...ONLY_OWN_TARGET });
  });
});
