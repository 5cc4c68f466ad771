import { Collection, type Opt, type Rel, Type } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineFilter, GlobalFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { Owned } from '../writes/tracker.js';
import { useWrites, type Work } from '../writes/use-writes.js';

class PrefixedType extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => `code:${value}`;
  override convertToJSValue = (value: string) => value.replace('code:', '');
  override getColumnType = () => 'text';
}

class ReversedType extends Type<string, string> {
  override convertToJSValueSQL = (key: string) => `reverse(${key})`;
  override getColumnType = () => 'text';
}

@Entity()
@GlobalFilter('given')
class Item {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: PrefixedType, nullable: true }) code?: string;
  @Property({ type: ReversedType }) word!: string;
  @OneToMany(() => Complaint, 'item') complaints = new Collection<Complaint>(this);
}

@Entity()
class Complaint {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @ManyToOne(() => Item) item!: Rel<Item>;
}

@Entity()
class Post extends Owned {}

@Entity()
class Video extends Owned {}

@Entity()
@GlobalFilter('tenant', { through: 'subject' })
class Like {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => [Post, Video]) subject!: Post | Video;
}

@Entity({ discriminatorColumn: 'type' })
@GlobalFilter('tenant', { through: 'post' })
class Remark {
  @PrimaryKey({ type: 'string' }) id!: string;
  @ManyToOne(() => Post, { nullable: true }) post?: Rel<Post>;
}

@Entity()
@GlobalFilter('tenant', { through: 'video' })
class VideoRemark extends Remark {
  @ManyToOne(() => Video, { nullable: true }) video?: Rel<Video>;
}

@Entity()
@GlobalFilter('tenant')
class Upload {
  @PrimaryKey({ type: 'blob' }) hash!: Buffer;
  @Property({ type: 'string' }) tenantId!: Opt<string>;
}

@Entity()
class Attachment extends Owned {
  @ManyToOne(() => Upload) upload!: Rel<Upload>;
}

let condition: unknown;

const { asAcme, acrossTenants, statements, expectRefusal, expectOnlyOwn } = useWrites({
  entities: [Item, Complaint, Post, Video, Like, Remark, VideoRemark, Upload, Attachment],
  filters: [tenantFilter(), defineFilter({ name: 'given', where: () => condition as object })],
  // Each id of a post is that of the other tenant's video.
  seed: `insert into item (id, code, word) values (1, 'code:a', 'pots'), (2, 'code:b', 'stop'), (3, null, 'top');
    insert into post (id, tenant_id) values ('a', 'acme'), ('b', 'globex');
    insert into video (id, tenant_id) values ('a', 'globex'), ('b', 'acme');
    insert into "like" (id, subject_type, subject_id) values
      ('post a', 'post', 'a'), ('post b', 'post', 'b'), ('video a', 'video', 'a'), ('video b', 'video', 'b');
    insert into remark (id, type, post_id, video_id) values
      ('own', 'video_remark', null, 'b'), ('foreign', 'video_remark', 'a', 'a');
    insert into upload (hash, tenant_id) values ('\\xfe', 'acme'), ('\\xff', 'globex');`,
});

const ids = <Id>(rows: { id: Id }[]) => rows.map(({ id }) => id).sort();

describe("a filter's condition", () => {
  const itemsUnder = (given: unknown) => {
    condition = given;
    return asAcme(async (em) => ids(await em.findAll(Item)));
  };

  it.each([
    ['nothing', undefined],
    ['a list', []],
    ['a promise', Promise.resolve({ id: 1 })],
    ['an undefined value', { code: undefined }],
    ['an undefined value deep inside', { $or: [{ id: { $in: [1, undefined] } }] }],
    ['a promised value', { id: Promise.resolve(1) }],
  ])('that is %s stops the query', async (_name, given) => {
    await expect(itemsUnder(given)).rejects.toMatchObject({ code: 'INVALID_CONDITION', filter: 'given' });
    expect(statements).toEqual([]);
  });

  it.each<[object, number[]]>([
    [{}, [1, 2, 3]],
    [{ code: 'a' }, [1]],
    [{ code: null }, [3]],
    [{ code: { $ne: 'a' } }, [2]],
    [{ word: 'stop' }, [1]],
  ])('%j means what it does in a query', async (given, expected) => {
    expect(await itemsUnder(given)).toEqual(expected);
    expect(ids(await asAcme((em) => em.find(Item, given, { filters: false })))).toEqual(expected);
  });
});

it.each<[string, Work]>([
  ['insert', (em) => em.insert(Complaint, { item: 1 })],
  ['insertMany', (em) => em.insertMany(Complaint, [{ item: 1 }])],
])('no longer finds a loaded row that a row from %s hides', (_name, write) => {
  condition = { complaints: { $none: {} } };
  return asAcme(async (em) => {
    expect(await em.findOne(Item, 1)).not.toBeNull();
    await write(em);
    expect(await em.findOne(Item, 1)).toBeNull();
  });
});

describe('a tenant that comes through a polymorphic relation', () => {
  it('is that of the row in the named table, not of one with the same key', async () => {
    expect(ids(await asAcme((em) => em.findAll(Like)))).toEqual(['post a', 'video b']);
  });

  it('cannot change, with the filter off', () =>
    expectOnlyOwn(
      (id) => (em) =>
        em.nativeUpdate(Like, 'video b', { subject: ['post', id === 'own' ? 'a' : 'b'] } as never),
      acrossTenants,
    ));

  it('needs one of its targets', async () => {
    const like = (video: string) =>
      asAcme((em) => em.create(Like, { id: 'new', subject: em.getReference(Video, video) }));
    await expectRefusal('NOT_FOUND', () => like('a'));
    expect(await like('b')).toMatchObject({ id: 'new' });
  });
});

it("follows a subtype's own `through` in a query on its supertype", async () => {
  expect(ids(await asAcme((em) => em.findAll(Remark)))).toEqual(['own']);
});

it('tells binary keys apart that are the same as text', () => {
  const attach =
    (id: string): Work =>
    (em) =>
      em.insert(Attachment, { upload: Buffer.from([id === 'own' ? 0xfe : 0xff]) } as never);
  return expectOnlyOwn(attach);
});
