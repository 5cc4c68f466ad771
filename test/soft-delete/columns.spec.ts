import { OptimisticLockError, type Opt } from '@mikro-orm/core';
import { Embeddable, Embedded, Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import { useTrash } from './use-trash.js';

@Embeddable()
class Audit {
  @Property({ type: 'datetime', nullable: true }) removedAt?: Date | null;
}

describe.each([
  { column: 'timestamptz', options: { type: 'datetime', nullable: true }, keepsTime: true },
  { column: 'timestamptz(3)', options: { type: 'datetime', length: 3, nullable: true }, keepsTime: true },
  {
    column: 'timestamp',
    options: { type: 'datetime', columnType: 'timestamp', nullable: true },
    keepsTime: true,
  },
  { column: 'boolean', options: { type: 'boolean', default: false }, keepsTime: false },
  { column: 'nullable boolean', options: { type: 'boolean', nullable: true }, keepsTime: false },
])('a $column column', ({ options, keepsTime }) => {
  @Entity({ abstract: true })
  @GlobalFilter('softDelete', { property: 'gone' })
  abstract class Row {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ ...options, fieldName: 'Is Gone' }) gone?: Date | boolean | null;
  }

  @Entity()
  class List extends Row {}

  @Entity()
  class Item extends Row {
    @ManyToOne(() => List, { deleteRule: 'cascade' }) list!: List;
  }

  const { asAcme, idsIn, dump, trash } = useTrash({
    entities: [List, Item],
    // A session outside UTC shows whether times without a zone are compared as they were written.
    config: { driverOptions: { options: '-c timezone=Asia/Tokyo' } },
    seed: `insert into list (id) values ('a'), ('b');
      insert into item (id, list_id) values ('a1', 'a'), ('a2', 'a'), ('b1', 'b');`,
  });
  const visible = () => asAcme(async (em) => ids([...(await em.findAll(List)), ...(await em.findAll(Item))]));

  it('marks, cascades, restores and purges', () =>
    asAcme(async (em) => {
      const list = await em.findOneOrFail(List, 'a');
      await em.remove(list).flush();
      expect(list.gone).toEqual(keepsTime ? expect.any(Date) : true);
      expect(await visible()).toEqual(['b', 'b1']);

      const marked = await dump('list', 'item');
      await em.remove(list).flush();
      expect(await dump('list', 'item')).toEqual(marked);

      expect(await trash().restore(List, {}, { em })).toBe(1);
      expect(list.gone).toBe(keepsTime ? null : false);
      expect(await visible()).toEqual(['a', 'a1', 'a2', 'b', 'b1']);

      await em.nativeDelete(List, 'b');
      expect(await trash().purge(List, {}, { em })).toBe(1);
      expect(await idsIn('list', 'item')).toEqual(['a', 'a1', 'a2']);
    }));

  it(`${keepsTime ? 'tells' : 'cannot tell'} a child that was deleted earlier`, async () => {
    await asAcme(async (em) => {
      await em.nativeDelete(Item, 'a1');
      await em.nativeDelete(List, 'a');
      await trash().restore(List, {});
    });
    expect(await visible()).toEqual(['a', ...(keepsTime ? [] : ['a1']), 'a2', 'b', 'b1']);
  });
});

describe('a cascade over columns of different kinds', () => {
  @Entity()
  @GlobalFilter('softDelete', { property: 'audit.removedAt' })
  class Shelf {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Embedded(() => Audit) audit!: Audit;
  }

  @Entity()
  @GlobalFilter('softDelete', { property: 'isDeleted' })
  class Box {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: 'boolean', default: false }) isDeleted!: boolean;
    @ManyToOne(() => Shelf, { deleteRule: 'cascade' }) shelf!: Shelf;
  }

  @Entity()
  @GlobalFilter('softDelete')
  class Part {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: 'datetime', length: 0, nullable: true }) deletedAt?: Date;
    @ManyToOne(() => Box, { deleteRule: 'cascade' }) box!: Box;
  }

  const { asAcme, deletedIn, trash, statementsOf } = useTrash({
    entities: [Audit, Shelf, Box, Part],
    seed: `insert into shelf (id) values ('shelf');
      insert into box (id, shelf_id) values ('box', 'shelf');
      insert into part (id, box_id, deleted_at) values ('live', 'box', null), ('old', 'box', now() - interval '1 hour');`,
  });

  it('carries the time from an embedded column past a boolean to one of whole seconds', () =>
    asAcme(async (em) => {
      const shelf = await em.findOneOrFail(Shelf, 'shelf');
      await em.remove(shelf).flush();
      expect(shelf.audit.removedAt).toEqual(expect.any(Date));
      expect(await deletedIn('part')).toEqual(['live', 'old']);

      await trash().restore(Shelf, {}, { em });
      expect(shelf.audit.removedAt).toBeNull();
      expect(await em.count(Box)).toBe(1);
      expect(await deletedIn('part')).toEqual(['old']);
      expect(await statementsOf(() => em.flush())).toEqual([]);
    }));
});

describe.each(['integer', 'Date'])('a version column of type %s', (type) => {
  @Entity({ abstract: true })
  @GlobalFilter('softDelete')
  abstract class Row {
    @PrimaryKey({ type: 'string' }) id!: string;
    @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
    @Property({ type, version: true }) version!: Opt<number | Date>;
    @Property({ type: 'string', nullable: true }) name?: string;
  }

  @Entity()
  class Book extends Row {}

  @Entity()
  class Page extends Row {
    @ManyToOne(() => Book, { deleteRule: 'cascade' }) book!: Book;
  }

  const first = type === 'integer' ? '1' : `'2020-01-01'`;
  const { asAcme, inspect, trash } = useTrash({
    entities: [Book, Page],
    seed: `insert into book (id, version) values ('book', ${first});
      insert into page (id, version, book_id) values ('page', ${first}, 'book');`,
  });

  it.each([Book, Page])('fails a writer who holds a row from before the delete (%p)', (entity) =>
    asAcme(async (em) => {
      const [row] = await em.findAll<Row>(entity);
      await em.fork().nativeDelete(Book, {});
      row.name = 'stale';
      await expect(em.flush()).rejects.toThrow(OptimisticLockError);
    }),
  );

  it('stays current in the EntityManager that deletes and restores', async () => {
    await asAcme(async (em) => {
      const page = await em.findOneOrFail(Page, 'page', { populate: ['book'] });
      const { book } = page;
      await em.remove(book).flush();
      await trash().restore(Book, {}, { em });
      page.name = book.name = 'current';
      await em.flush();
    });
    expect(await inspect('select name from book union all select name from page')).toEqual([
      'current',
      'current',
    ]);
  });

  it('keeps a stale entity stale through a delete and a restore', () =>
    asAcme(async (em) => {
      const book = await em.findOneOrFail(Book, 'book');
      await inspect(
        `update book set name = 'theirs', version = ${type === 'integer' ? '2' : `'2021-01-01'`}`,
      );
      await em.nativeDelete(Book, {});
      await trash().restore(Book, {}, { em });
      book.name = 'stale';
      await expect(em.flush()).rejects.toThrow(OptimisticLockError);
    }));
});
