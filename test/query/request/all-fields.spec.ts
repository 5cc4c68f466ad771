import { Collection } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Formula,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  GlobalFilter,
  type GlobalFilters,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import { defineQuery } from 'nestjs-mikro-orm-filters/query';
import { createDatabase } from '../../support/database.js';

@Embeddable()
class Address {
  @Property({ type: 'text' }) city = 'Oslo';
  @Property({ type: 'text' }) street = 'Storgata';
  @Property({ type: 'text', hidden: true }) doorCode = '1234';
}

@Entity()
@GlobalFilter('tenant', 'softDelete')
class Member {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'text' }) tenantId = 'acme';
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
  @Property({ type: 'text' }) name!: string;
  @Property({ type: 'integer' }) salary = 1;
  @Property({ type: 'text', hidden: true }) passwordHash = 'x';
  @Property({ type: 'text', serializer: () => '****' }) card = '4111';
  @Property({ type: 'text', persist: false }) greeting?: string;
  @Formula('1', { type: 'integer' }) one?: number;
  @Embedded(() => Address) home = new Address();
  @Embedded(() => Address, { object: true }) work = new Address();
  @Embedded(() => Address, { hidden: true }) refuge = new Address();
  @Embedded(() => Address, { array: true }) former: Address[] = [];
  @ManyToOne(() => Member, { nullable: true }) boss?: Member;
  @OneToMany(() => Member, (member) => member.boss) staff = new Collection<Member>(this);
}

const members = defineQuery(Member, { allFields: { except: ['salary', 'home.street'] } });

let orm: MikroORM;
let filters: GlobalFilters;
let database: Awaited<ReturnType<typeof createDatabase>>;

beforeAll(async () => {
  database = await createDatabase();
  orm = await MikroORM.init({ clientUrl: database.clientUrl, entities: [Member, Address] });
  await orm.schema.create();
  // Until then it cannot tell the tenant's column from any other.
  expect(() => members.parse()).toThrow('attachGlobalFilters()');
  filters = attachGlobalFilters(orm, { filters: [tenantFilter(), softDeleteFilter()] });
  const boss = Object.assign(new Member(), { id: 1, name: 'Ada' });
  const member = Object.assign(new Member(), { id: 2, name: 'Bo', boss });
  await filters.runAsTenant('acme', () => orm.em.fork().persist(member).flush());
});
afterAll(async () => {
  await orm.close();
  await database.drop();
});

const ids = (input: string, query = members) =>
  filters.runAsTenant('acme', async () => (await query.parse(input).find(orm.em.fork())).map(({ id }) => id));

it("lists the entity's own columns", async () => {
  expect(await ids('filters=home.city==Oslo,work.street@=gata&sorts=-name')).toEqual([2, 1]);
  expect(await ids('filters=boss==1,id>0')).toEqual([2]);
});

// prettier-ignore
it.each([
  'tenantId', 'deletedAt', 'salary', 'home.street', 'passwordHash', 'card', 'greeting', 'one', 'home.doorCode',
  'home_doorCode', 'work.doorCode', 'refuge.city', 'former.city', 'staff', 'boss.name',
])('leaves out %s', (name) => {
  expect(() => members.parse({ filters: `${name}==null` })).toThrow('not a known filter field');
  expect(() => members.parse({ sorts: name })).toThrow('not a known sort field');
});

it('gives way to fields, and holds in a reused definition', async () => {
  const query = defineQuery(Member, {
    allFields: true,
    fields: { name: { ignoreCase: true }, deletedAt: true, boss: { query: members } },
  });
  expect(await ids('filters=name==BO,deletedAt==null,salary==1,boss.name==Ada', query)).toEqual([2]);
  expect(() => query.parse('filters=boss.salary==1')).toThrow('not a known filter field');
});

it('refuses an exception that leaves nothing out', () => {
  // @ts-expect-error The compiler refuses it too.
  expect(() => defineQuery(Member, { allFields: { except: ['salry'] } }).parse()).toThrow("mean 'salary'");
  expect(() => defineQuery(Member, { allFields: { except: ['boss.name'] } }).parse()).toThrow(
    'not a property',
  );
});
