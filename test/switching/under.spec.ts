import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { attachGlobalFilters, defineFilter, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { type Filters, useBoot } from '../boot/use-boot.js';
import { idOf, ids, itemIds } from '../isolation/results.js';
import { TenantRow } from '../isolation/tenant-row.js';
import { kyselyOf } from '../kysely/use-kysely.js';
import { STRATEGIES, useModel } from '../models/use-model.js';
import { useHazardLog } from '../owners/support.js';

@Entity()
class Country {
  @PrimaryKey({ type: 'string' }) id!: string;
  @OneToMany(() => Country, 'union') members = new Collection<Country>(this);
  @ManyToOne(() => Country, { nullable: true }) union?: Rel<Country>;
}

@Entity()
class Club extends TenantRow {
  @OneToMany(() => Person, 'club') people = new Collection<Person>(this);
}

@Entity()
class Person extends TenantRow {
  @ManyToOne(() => Club, { nullable: true }) club?: Rel<Club>;
  @OneToMany(() => Seat, 'person') seats = new Collection<Seat>(this);
  @ManyToMany(() => Club) visited = new Collection<Club>(this);
  @ManyToMany(() => Country) passports = new Collection<Country>(this);
}

@Entity()
class Seat extends TenantRow {
  @ManyToOne(() => Person) person!: Rel<Person>;
}

const entities = [Country, Club, Person, Seat];
const builtIn = () => [tenantFilter(), softDeleteFilter()];
const seated = { seats: { $some: {} } };
const member = (options: object) =>
  defineFilter({ name: 'member', entities: [Person], where: seated, ...options });
const seed = `
  insert into club (id, tenant_id) values ('club', 'acme');
  insert into person (id, tenant_id, club_id, deleted_at) values
    ('ann', 'acme', 'club', null), ('left', 'acme', 'club', null), ('moved', 'acme', 'club', null),
    ('gone', 'acme', 'club', now()), ('guest', 'acme', 'club', null);
  insert into seat (id, name, tenant_id, person_id, deleted_at) values
    ('a', 'paid', 'acme', 'ann', null), ('l', 'paid', 'acme', 'left', now()), ('m', 'paid', 'globex', 'moved', null),
    ('g', 'paid', 'acme', 'gone', null), ('t', 'trial', 'acme', 'guest', null);`;
const people = async (em: EntityManager, options = {}) => ids(await em.findAll(Person, options));

describe('a condition under other filters', () => {
  const paid = defineFilter({
    name: 'paid',
    entities: [Seat],
    params: { plan: async () => await Promise.resolve('paid') },
    where: ({ plan }) => ({ name: plan }),
  });
  const model = useModel({
    entities,
    filters: [...builtIn(), paid, member({ under: ['softDelete', 'paid'] })],
    seed,
  });
  const { asAcme, inspect } = model;

  it('counts only the rows that they show, on every path', async () => {
    await asAcme(async (em) => {
      expect(await people(em)).toEqual(['ann']);
      expect(await kyselyOf(em).selectFrom('person').select('id').execute()).toEqual([{ id: 'ann' }]);
      await em.nativeUpdate(Person, {}, { name: 'x' });
    });
    expect(await inspect(`select id from person where name = 'x'`)).toEqual(['ann']);
    for (const strategy of STRATEGIES) {
      const club = await asAcme((em) => em.findOneOrFail(Club, 'club', { populate: ['people'], strategy }));
      expect(itemIds(club.people)).toEqual(['ann']);
    }
  });

  it('is awaited by an upsert', async () => {
    await asAcme((em) => em.upsert(Person, { id: 'ann', name: 'x' }));
    await expect(asAcme((em) => em.upsert(Person, { id: 'guest', name: 'x' }))).rejects.toMatchObject({
      code: 'CONFLICT',
    });
    expect(await inspect(`select id from person where name = 'x'`)).toEqual(['ann']);
  });

  it.each<[object, string[]]>([
    [{ disable: ['softDelete'] }, ['ann', 'gone', 'left']],
    [{ disable: ['paid'] }, ['ann', 'guest']],
    [{ params: { paid: { plan: 'trial' } } }, ['guest']],
    [{ disable: ['softDelete'], on: [Seat] }, ['ann', 'left']],
    [{ disable: ['softDelete'], on: [Person] }, ['ann', 'gone']],
    [{ disable: ['softDelete'], on: [Person, Seat] }, ['ann', 'gone', 'left']],
  ])('follows the switches of block %#, also in the cache', (options, expected) =>
    asAcme(async (em) => {
      const read = () => people(em, { cache: 60_000 });
      expect([await model.filters.run(options, read), await read()]).toEqual([expected, ['ann']]);
    }),
  );

  it("follows the query's switches", async () => {
    expect(await asAcme((em) => people(em, { filters: { paid: false } }))).toEqual(['ann', 'guest']);
  });

  it('does not answer from memory once the last seat is deleted', () =>
    asAcme(async (em) => {
      expect(idOf(await em.findOne(Person, 'ann'))).toBe('ann');
      await em.nativeDelete(Seat, 'a');
      expect(await em.findOne(Person, 'ann')).toBeNull();
    }));
});

describe('`under` at boot', () => {
  const { start } = useBoot();
  const hazards = useHazardLog();
  const boot = async (own: Filters, strict = false) => {
    const orm = await start(entities, seed);
    const filters = attachGlobalFilters(orm, { filters: [...builtIn(), ...own], strict });
    return () => filters.runAsTenant('acme', () => people(orm.em.fork()));
  };
  const WITH_DELETED_SEATS = ['ann', 'guest', 'left'];

  it.each<[string, () => Filters, RegExp]>([
    ['an unknown name', () => [member({ under: ['softDelet'] })], /softDelet/],
    ['its own name', () => [member({ under: ['member'] })], /member -> member/],
    [
      'a cycle',
      () => [member({ under: ['held'] }), member({ name: 'held', under: ['member'] })],
      /member -> held -> member/,
    ],
    ['a bare name', () => [member({ under: 'softDelete' })], /list of filter names/],
  ])('refuses %s', async (_, filters, message) => {
    await expect((async () => boot(filters()))()).rejects.toThrow(message);
  });

  it.each([seated, () => seated])(
    'is asked for once where a condition reaches deleted rows (%#)',
    async (where) => {
      const read = await boot([member({ where })]);
      expect([await read(), await read()]).toEqual([WITH_DELETED_SEATS, WITH_DELETED_SEATS]);
      expect(hazards).toEqual([expect.stringMatching(/'member'.*reaches Seat.*under: \['softDelete'\]/)]);
    },
  );

  it.each([
    seated,
    { club: { name: 'x' } },
    { visited: { $some: {} } },
    { visited: { $size: 1 } },
    { $or: [{ name: 'x' }, { seats: { $none: {} } }] },
  ])('is required by strict for %j', async (where) => {
    await expect(boot([member({ where })], true)).rejects.toThrow(/under: \[\]/);
  });

  it('is asked for once where a condition reaches several entities', async () => {
    await boot([member({ where: { ...seated, club: { name: 'x' } } })]);
    expect(hazards).toHaveLength(1);
  });

  it('is required by strict at the first use of a function', async () => {
    const read = await boot([member({ where: () => seated })], true);
    await expect(read()).rejects.toMatchObject({ code: 'INVALID_CONFIGURATION' });
  });

  it('may be empty, to keep deleted rows', async () => {
    const read = await boot([member({ under: [] })], true);
    expect(await read()).toEqual(WITH_DELETED_SEATS);
  });

  it.each([
    { name: null },
    { club: 'club' },
    { passports: { $none: {} } },
    { passports: { $size: 0 } },
    { passports: { union: 'eu' } },
    { passports: { $some: { members: { $some: {} } } } },
  ])('is not required for %j', async (where) => {
    const read = await boot([member({ where })], true);
    await expect(read()).resolves.toBeDefined();
  });
});
