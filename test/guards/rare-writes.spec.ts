import { setTimeout as pause } from 'node:timers/promises';
import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import {
  BeforeDelete,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { GlobalFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned, ownAndForeign, Tag } from '../writes/tracker.js';
import { useWrites } from '../writes/use-writes.js';

let hooked: string[] = [];

@Entity({ abstract: true })
@GlobalFilter('softDelete')
abstract class Hooked extends Owned {
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;

  @BeforeDelete()
  noteHook() {
    hooked.push(this.constructor.name);
  }
}

@Entity()
class Cover extends Hooked {}

@Entity()
class Book extends Hooked {
  @OneToOne(() => Cover, { nullable: true, cascade: [Cascade.REMOVE] }) cover?: Rel<Cover>;
  @OneToMany(() => Page, 'book', { orphanRemoval: true }) pages = new Collection<Page>(this);
  @OneToMany(() => Slip, 'book', { orphanRemoval: true }) slips = new Collection<Slip>(this);
  @ManyToOne(() => Box, { nullable: true }) box?: Rel<Box>;
}

@Entity()
class Page extends Hooked {
  @ManyToOne(() => Book) book!: Rel<Book>;
}

/** Not soft-deletable. */
@Entity()
class Box extends Owned {
  @OneToMany(() => Book, 'box', { orphanRemoval: true }) books = new Collection<Book>(this);
  @OneToMany(() => Slip, 'box', { cascade: [Cascade.REMOVE] }) slips = new Collection<Slip>(this);
}

@Entity()
class Slip extends Owned {
  @ManyToOne(() => Box, { nullable: true }) box?: Rel<Box>;
  @ManyToOne(() => Book, { nullable: true }) book?: Rel<Book>;
  @ManyToOne(() => Tag, { nullable: true }) tag?: Rel<Tag>;
  @Property({ type: 'string', nullable: true, unique: true }) code?: string | null;
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
@GlobalFilter('tenant')
abstract class Pin {
  @PrimaryKey({ type: 'string' }) id!: string;
  @Property({ type: 'string' }) tenantId?: string;
}

@Entity()
class TagPin extends Pin {
  @ManyToOne(() => Tag, { nullable: true, fieldNames: ['tag_id'] }) target?: Rel<Tag>;
}

@Entity()
class BoxPin extends Pin {
  @ManyToOne(() => Box, { nullable: true, fieldNames: ['box_id'] }) target?: Rel<Box>;
}

/** Shared by all tenants, as are its links. */
@Entity()
class Country {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToMany(() => Country) neighbours = new Collection<Country>(this);
}

@Entity({ schema: '*' })
class Shelf extends Owned {}

const app = useWrites({
  entities: [Cover, Book, Page, Box, Slip, Tag, Pin, TagPin, BoxPin, Country, Shelf],
  filters: [tenantFilter(), softDeleteFilter()],
  config: { upsertManaged: false },
  schemas: ['south'],
  seed: `${ownAndForeign('cover', 'box', 'tag', 'south.shelf')}
    insert into book (id, tenant_id, cover_id, box_id) values ('own', 'acme', 'own', 'own');
    insert into page (id, tenant_id, book_id) values ('own', 'acme', 'own');
    insert into slip (id, tenant_id, box_id, book_id) values ('own', 'acme', 'own', 'own');
    insert into country values ('a'), ('b'); insert into country_neighbours values ('a', 'b');`,
});
const { asAcme, acrossTenants, sql, expectOnlyOwn, expectRefusal } = app;

it('keeps an update with the filter off from a row of another tenant that appears after its check', async () => {
  await sql('begin');
  await sql('lock table slip in exclusive mode');
  await sql(`insert into slip (id, tenant_id) values ('foreign', 'globex')`);
  const update = acrossTenants((em) => em.nativeUpdate(Slip, {}, { tag: 'own' })).catch(String);
  // The check only reads, so what waits for the lock is the update.
  const waiting = `select 1 from pg_locks where not granted and relation = 'slip'::regclass
    and database = (select oid from pg_database where datname = current_database())`;
  while ((await sql(waiting)).length === 0 && (await Promise.race([update, pause(5)])) === undefined);
  await sql('commit');
  expect(await update).toBe(1);
  expect(await sql('select id, tag_id from slip')).toEqual(['foreign null', 'own own']);
});

it("checks the column that a row's own subtype gives a property, in a mixed batch", () =>
  expectOnlyOwn((id) => (em) => {
    em.create(TagPin, { id: 'tag', target: 'other' });
    em.create(BoxPin, { id: 'box', target: id });
  }));

it("checks that column in plain rows of the hierarchy's root too", async () => {
  await sql(`insert into tag (id, tenant_id) values ('both', 'acme')`);
  await sql(`insert into box (id, tenant_id) values ('both', 'globex')`);
  const pin = (kind: string) =>
    asAcme((em) => em.insertMany(Pin, [{ id: kind, kind, target: 'both' }] as never[]));
  await expectRefusal('NOT_FOUND', () => pin('box_pin'));
  await pin('tag_pin');
  expect(await sql('select tag_id, box_id from pin')).toEqual(['both null']);
});

describe('an upsert', () => {
  const rows = (tag: string) => [
    { code: null, tag: 'own' },
    { code: 'b', tag },
  ];
  const ignore = { onConflictAction: 'ignore' } as const;

  it('of rows without keys is refused as a whole', () =>
    expectOnlyOwn((id) => (em) => em.upsertMany(Slip, rows(id), ignore)));

  it('stays in the transaction that its options name', () =>
    expectRefusal('UNDO', () =>
      asAcme((em) =>
        em.getConnection().transactional(async (ctx) => {
          await em.upsertMany(Slip, rows('own'), { ...ignore, ctx });
          expect(await em.getConnection().execute('select 1 from slip', [], 'all', ctx)).toHaveLength(3);
          throw Object.assign(new Error(), { code: 'UNDO' });
        }),
      ),
    ));

  it('is not answered from memory with a hidden row of the schema that its options name', () =>
    asAcme(async (em) => {
      const south = { schema: 'south' };
      await em.findAll(Shelf, { ...south, filters: { tenant: false } });
      expect((await em.upsert(Shelf, { id: 'own' }, south)).name).toBe('own');
      await expect(em.upsert(Shelf, { id: 'foreign' }, south)).rejects.toMatchObject({ code: 'CONFLICT' });
    }));
});

describe('a loaded cascade', () => {
  beforeEach(() => (hooked = []));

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
