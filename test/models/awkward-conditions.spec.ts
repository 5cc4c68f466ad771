import { Collection, Type } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  defineFilter,
  GlobalFilter,
  softDeleteFilter,
  tenantFilter,
  WithoutGlobalFilter,
} from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { ids } from '../scope/use-orm.js';

describe('unresolved signatures', () => {
  @Entity({ discriminatorColumn: 'kind', abstract: true })
  @GlobalFilter('tenant', 'softDelete')
  abstract class Post {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @Property({ type: 'text', nullable: true }) tenantId!: string;
    @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  }
  @Entity({ discriminatorValue: 'article' })
  class Article extends Post {}
  @Entity({ discriminatorValue: 'draft' })
  @GlobalFilter('own')
  class Draft extends Post {
    @Property({ type: 'integer', nullable: true }) authorId!: number;
  }
  @Entity({ discriminatorValue: 'notice' })
  @WithoutGlobalFilter('tenant')
  class Notice extends Post {}
  const model = useModel({
    entities: [Post, Article, Draft, Notice],
    filters: [
      tenantFilter(),
      softDeleteFilter(),
      defineFilter({
        name: 'own',
        params: { userId: ({ cls }) => cls.get('userId') },
        where: ({ userId }) => ({ authorId: userId }),
      }),
    ],
    seed: `insert into post (id, kind, tenant_id, deleted_at) values (1, 'article', 'globex', null), (2, 'notice', null, now());`,
  });
  it('a lookup by id keeps tenants apart while a sibling class lacks a parameter', async () => {
    const em = model.orm.em.fork();
    expect(await model.filters.runAsTenant('globex', () => em.findOne(Article, 1))).not.toBeNull();
    expect((await model.filters.runAsTenant('acme', () => em.findOne(Article, 1)))?.tenantId).toBeUndefined();
  });
  it('a deleted row of a shared subclass stays hidden without a tenant', async () => {
    const em = model.orm.em.fork();
    expect(await em.findOne(Notice, 2, { filters: { softDelete: false } })).not.toBeNull();
    expect((await em.findOne(Notice, 2))?.id).toBeUndefined();
  });
});

describe('parameters', () => {
  @Entity()
  class Team {
    @PrimaryKey({ type: 'integer' }) id!: number;
  }
  @Entity()
  @GlobalFilter('any')
  class Item {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @ManyToOne(() => Team) team!: Team;
    @ManyToMany(() => Team) readers = new Collection<Team>(this);
  }
  let where: (params: any) => object;
  const model = useModel({
    entities: [Item, Team],
    filters: [tenantFilter(), defineFilter({ name: 'any', where: (params) => where(params) })],
    seed: `insert into team values (1); insert into item values (1, 1), (2, 1); insert into item_readers values (1, 1);`,
  });
  const find = (value: unknown) =>
    model.asAcme(async (em) => ids(await em.findAll(Item, { filters: { any: { value } } })));
  it.each<[string, (p: any) => object]>([
    ['$or', ({ value }) => ({ $or: value.map((id: number) => ({ id })) })],
    ['nested $or', ({ value }) => ({ team: { $or: value.map((id: number) => ({ id })) } })],
    ['to-one', ({ value }) => ({ team: value })],
    ['to-many', ({ value }) => ({ readers: value })],
    ['$some', ({ value }) => ({ readers: { $some: value } })],
    ['$some id', ({ value }) => ({ readers: { $some: { id: value } } })],
    ['$some $or', ({ value }) => ({ readers: { $some: { $or: value } } })],
  ])('an empty list matches nothing in %s', async (_, condition) => {
    where = condition;
    expect(await find([])).toEqual([]);
  });
  it('an object parameter', async () => {
    where = ({ value }) => ({ id: value });
    expect(await find({ $gte: 2 })).toEqual([2]);
  });
  it('a list of conditions', async () => {
    where = ({ value }) => ({ $or: value });
    expect(await find([{ id: 2 }])).toEqual([2]);
  });
});

describe('keys', () => {
  class Prefixed extends Type<string, number> {
    override convertToDatabaseValue = (value: string) =>
      typeof value === 'string' ? Number(value.slice(4)) : value;
    override convertToJSValue = (value: number) => (typeof value === 'number' ? `prj_${value}` : value);
    override getColumnType = () => 'integer';
  }
  @Entity()
  @GlobalFilter('softDelete')
  class A {
    @PrimaryKey({ type: Prefixed }) id!: string;
    @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  }
  @Entity()
  @GlobalFilter('softDelete')
  class B {
    @PrimaryKey({ type: 'datetime' }) id!: Date;
    @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  }
  @Entity()
  @GlobalFilter('softDelete')
  class C {
    @PrimaryKey({ type: 'bigint' }) id!: bigint;
    @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  }
  @Entity()
  @GlobalFilter('softDelete')
  class D {
    @ManyToOne(() => C, { primary: true }) c!: C;
    @PrimaryKey({ type: 'datetime' }) at!: Date;
    @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  }
  @Entity()
  @GlobalFilter('softDelete')
  class E {
    @PrimaryKey({ type: 'blob' }) id!: Buffer;
    @Property({ type: 'datetime', nullable: true }) deletedAt!: Date | null;
  }
  @Entity()
  class Owner {
    @PrimaryKey({ type: 'integer' }) id!: number;
    @ManyToOne(() => A) a!: A;
    @ManyToOne(() => B) b!: B;
    @ManyToOne(() => C) c!: C;
    @ManyToOne(() => D) d!: D;
    @ManyToOne(() => E) e!: E;
  }
  const model = useModel({
    entities: [A, B, C, D, E, Owner],
    seed: `insert into a values (1); insert into b values ('2020-01-01'); insert into c values (1); insert into d (c_id, at) values (1, '2020-01-01'); insert into e values ('\\x01');
      insert into owner (id, a_id, b_id, c_id, d_c_id, d_at, e_id) values (1, 1, '2020-01-01', 1, 1, '2020-01-01', '\\x01');`,
  });
  it.each(['a', 'b', 'c', 'd', 'e'] as const)(
    'a live row stays visible after a wide read (%s)',
    async (name) => {
      const em = model.orm.em.fork();
      const owner = await em.findOneOrFail(Owner, 1, { populate: [name], filters: false });
      expect(owner[name].deletedAt).toBeNull();
      await em.populate(owner, [name]);
      expect(owner[name]?.deletedAt).toBeNull();
    },
  );
});
