import type { Type } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { excludeFromDtos, ResponseDto } from 'nestjs-mikro-orm-filters/dto';
import { spec } from 'nestjs-mikro-orm-filters/query';
import { STRATEGIES, useModel } from '../models/use-model.js';
import { Book, entities, Memo, seed, Shelf } from './model.js';

class BookView extends ResponseDto(Book) {}
class BookLine extends ResponseDto(Book, {
  include: ['title', 'genres'],
  nested: { shelf: (): Type<object> => ShelfView },
}) {}
class ShelfView extends ResponseDto(Shelf, { nested: { books: () => BookLine } }) {}

const queries: string[] = [];
const onQuery = (sql: string) => (queries.push(sql), sql);
const { asAcme } = useModel({ entities, seed, config: { onQuery } });
const top = { id: '9007199254740993', label: 'Top' };

it('shows columns and ids as JSON, without hidden properties or filter columns', async () => {
  const view = BookView.from(await asAcme((em) => em.findOneOrFail(Book, 101)));

  expect(view).toBeInstanceOf(BookView);
  expect(JSON.parse(JSON.stringify(view))).toEqual({
    id: 101,
    title: 'First',
    note: 'Kept',
    state: 'draft',
    signed: false,
    sold: '9007199254740995',
    price: null,
    dueAt: null,
    words: ['a'],
    printer: { city: 'Leeds', since: null },
    stops: [{ city: 'York', since: null }],
    shelf: top.id,
    version: 1,
  });
});

it('shows a filter column that is included', async () => {
  class Audit extends ResponseDto(Book, { include: ['tenantId', 'deletedAt'] }) {}

  expect(Audit.from(await asAcme((em) => em.findOneOrFail(Book, 101)))).toEqual({
    tenantId: 'acme',
    deletedAt: null,
  });
});

it('loads nothing, and leaves out what is not loaded', () =>
  asAcme(async (em) => {
    const book = (await em.findOneOrFail(Book, 101, { fields: ['title', 'shelf'] })) as Book;
    queries.length = 0;

    expect({ ...BookLine.from(book) }).toStrictEqual({ title: 'First' });
    expect(BookView.from(book)).not.toHaveProperty('note');
    await em.execute('select 1');
    expect(queries).toEqual(['select 1']);
  }));

it('ends a cycle where an entity comes round again', async () => {
  const shelves = await asAcme((em) => em.findAll(Shelf, { populate: ['books.genres'] }));

  expect(ShelfView.fromMany(shelves)).toEqual([{ ...top, books: [{ title: 'First', genres: ['crime'] }] }]);
});

it.each(STRATEGIES)('shows a hidden relation as null (%s)', async (strategy) => {
  const books = await asAcme((em) =>
    em.findAll(Book, { populate: ['shelf'], strategy, orderBy: { id: 'asc' } }),
  );

  expect(BookLine.fromMany(books).map(({ shelf }) => shelf)).toEqual([top, null]);
  expect(BookView.fromMany(books).map(({ shelf }) => shelf)).toEqual([top.id, null]);
});

it("takes the application's exclusions, and a subclass's columns and computed fields", async () => {
  class MemoView extends ResponseDto(Memo, { exclude: ['id', 'extra'] }) {
    @ApiProperty({ type: Object }) extra!: object;
    @ApiProperty() size!: number;

    static override from(memo: Memo): MemoView {
      return Object.assign(super.from(memo), { size: memo.text.length });
    }
  }
  class Audit extends ResponseDto(Memo, { include: ['auditedBy'] }) {}
  excludeFromDtos({ response: ['auditedBy'] });
  const memos = await asAcme((em) => em.findAll(Memo));

  expect(MemoView.fromMany(memos)).toEqual([{ text: 'Hello', extra: { a: 1 }, size: 5 }]);
  expect(MemoView.fields).toEqual(['text', 'extra']);
  expect(Audit.fromMany(memos)).toEqual([{ auditedBy: null }]);
});

describe('as the projection of a specification', () => {
  it('selects only its columns, also of its relations', async () => {
    queries.length = 0;
    const { items } = await asAcme((em) => spec(Book).orderBy({ id: 'asc' }).project(BookLine).page(em));

    expect(items).toEqual([
      { title: 'First', genres: ['crime'], shelf: top },
      { title: 'Stray', genres: [], shelf: null },
    ]);
    expect(queries.join()).toContain('"label"');
    expect(queries.join()).not.toMatch(/"(note|secret|printer_city)"|"b\d"\.\*/);
  });

  it('gives what a whole entity gives', async () => {
    const { items } = await asAcme((em) => spec(Book).orderBy({ id: 'asc' }).project(BookView).page(em));

    expect(items).toEqual(
      BookView.fromMany(await asAcme((em) => em.findAll(Book, { orderBy: { id: 'asc' } }))),
    );
  });
});
