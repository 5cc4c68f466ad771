import { defineEntity, p, ref, type Ref } from '@mikro-orm/core';
import { Embeddable, Embedded, Entity, ManyToOne, Property } from '@mikro-orm/decorators/legacy';
import { MikroORM } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { Basket, Clerk, DELETES, FAMILY, Line, LONG_AGO, POLICIES, useBaskets } from './baskets.js';
import { useTrash, WITH_DELETED } from './use-trash.js';

let who: () => unknown;
let clerk: () => unknown;
beforeEach(() => {
  who = () => 'kim';
  clerk = () => undefined;
});

describe.each(POLICIES)('%s', (_policies, configure) => {
  const { app, asAcme, inspect, trash, deleted, everything, statementsOf } = useBaskets(
    { stamps: { deletedBy: () => who(), remover: () => clerk() } },
    { configure },
  );
  const inBoth = (select: string, where: string) =>
    inspect(
      ['basket', 'line'].map((table) => `select ${select} from ${table} where ${where}`).join(' union all '),
    );
  const stamped = (column = 'deleted_by') => inBoth(`id || ' ' || ${column}`, `${column} is not null`);
  const moved = () => inBoth('id', `updated_at > '${LONG_AGO.toISOString()}'`);

  describe.each(DELETES)('%s', (_path, remove) => {
    it('stamps the row and its cascade, until a restore', async () => {
      clerk = () => 'lee';
      await asAcme(remove);
      expect(await deleted()).toEqual(FAMILY);
      expect(await stamped()).toEqual(['a kim', 'a.line kim']);
      expect(await stamped('remover_id')).toEqual(['a lee', 'a.line lee']);
      expect(await moved()).toEqual(['a', 'a.line']);

      await inspect(`update basket set updated_at = default`);
      await inspect(`update line set updated_at = default`);
      await asAcme((em) => trash().restore(Basket, {}, { em }));
      expect([await stamped(), await stamped('remover_id')]).toEqual([[], []]);
      expect(await moved()).toEqual(['a', 'a.line']);
    });

    it.each([`who? \\? \\\\ $1 $& 'it''s' "q" ??`, ''])('stores the text %j as it is', async (text) => {
      who = () => text;
      await asAcme(remove);
      expect(await stamped()).toEqual([`a ${text}`, `a.line ${text}`]);
    });

    it("refuses another tenant's row as a stamp, though the caller commits", async () => {
      const before = await everything();
      clerk = () => 'gus';
      await asAcme(async (em) => {
        await em.begin();
        await expect(remove(em)).rejects.toMatchObject({ name: 'GlobalFilterError' });
        em.clear();
        await em.commit();
      });
      expect(await everything()).toEqual(before);
    });
  });

  it('stamps an orphan', async () => {
    await asAcme(async (em) => {
      (await em.findOneOrFail(Basket, 'a', { populate: ['lines'] })).lines.removeAll();
      await em.flush();
    });
    expect(await stamped()).toEqual(['a.line kim']);
    expect(await inspect(`select basket_id from line where id = 'a.line'`)).toEqual(['a']);
  });

  it('takes an entity from a resolver that queries', async () => {
    clerk = () => app.orm.em.fork().findOneOrFail(Clerk, 'lee');
    await asAcme((em) => em.nativeDelete(Basket, 'a'));
    expect(await stamped('remover_id')).toEqual(['a lee', 'a.line lee']);
  });

  it('takes a Ref', async () => {
    await asAcme(async (em) => {
      clerk = () => ref(em.getReference(Clerk, 'lee'));
      await em.nativeDelete(Basket, 'a');
    });
    expect(await stamped('remover_id')).toEqual(['a lee', 'a.line lee']);
  });

  it('keeps the stamp of the first delete', async () => {
    await asAcme((em) => em.nativeDelete(Line, 'a.line'));
    who = () => 'lee';
    await asAcme((em) => em.nativeDelete(Basket, 'a'));
    who = () => 'max';
    await asAcme(async (em) => {
      await em.nativeDelete(Basket, 'a', WITH_DELETED);
      await em.remove(await em.findOneOrFail(Basket, 'a', WITH_DELETED)).flush();
    });
    expect(await stamped()).toEqual(['a lee', 'a.line kim']);
  });

  it.each(DELETES)('%s updates loaded entities', async (_path, remove) => {
    clerk = () => 'lee';
    await asAcme(async (em) => {
      const rows = [await em.findOneOrFail(Basket, 'a'), await em.findOneOrFail(Line, 'a.line')];
      const expectInStep = async (deletedBy: string | null, remover: string | undefined) => {
        for (const row of rows) {
          expect([row.deletedBy, row.remover?.id]).toEqual([deletedBy, remover]);
          expect([row.updatedAt]).toEqual(await inBoth('updated_at', `id = '${row.id}'`));
        }
        expect(await statementsOf(() => em.flush())).toEqual([]);
      };
      await remove(em);
      await expectInStep('kim', 'lee');
      await trash().restore(Basket, 'a', { em });
      await expectInStep(null, undefined);
    });
  });

  it('lets a value win that is set on a removed entity which a cascade reaches too', async () => {
    await asAcme(async (em) => {
      const basket = await em.findOneOrFail(Basket, 'a', { populate: ['lines'] });
      basket.lines[0].deletedBy = 'lee';
      await em.remove(basket).flush();
    });
    expect(await stamped()).toEqual(['a kim', 'a.line lee']);
  });

  it('moves onUpdate columns of a removed entity that has changes too', async () => {
    await asAcme(async (em) => {
      const basket = await em.findOneOrFail(Basket, 'a');
      await em.remove(Object.assign(basket, { name: 'LAST' })).flush();
      expect(await inBoth('updated_at', `name = 'LAST'`)).toEqual([basket.updatedAt]);
    });
    expect(await moved()).toEqual(['a', 'a.line']);
  });

  it('lets a value that is set on the removed entity win', async () => {
    await asAcme(async (em) => {
      const [a, b] = await em.findAll(Basket, { orderBy: { id: 'asc' } });
      a.deletedBy = 'lee';
      await em.remove([a, b]).flush();
      expect([a.deletedBy, b.deletedBy]).toEqual(['lee', 'kim']);
    });
    expect(await stamped()).toEqual(['a lee', 'a.line kim', 'b kim', 'b.line kim']);
  });

  it.each<[string, () => unknown, object]>([
    ['throws', () => Promise.reject(new Error('nobody')), { message: 'nobody' }],
    ['gives an object', () => ({ id: 1 }), { code: 'INVALID_PARAMETER' }],
  ])('deletes nothing when a resolver %s', async (_fault, resolver, error) => {
    who = resolver;
    await expect(asAcme((em) => em.nativeDelete(Basket, 'a'))).rejects.toMatchObject(error);
    expect(await deleted()).toEqual([]);
  });
});

describe.each([
  ['single-table', { discriminatorColumn: 'kind' }],
  ['table-per-type', { inheritance: 'tpt' }],
] as const)('under %s inheritance', (kind, mapping) => {
  @Entity(mapping)
  class Animal extends TenantRow {
    @Property({ type: 'string', nullable: true }) deletedBy?: string | null;
  }
  @Entity()
  class Dog extends Animal {
    @Property({ type: 'integer', nullable: true }) reason?: number | null;
    @Property({ type: 'datetime', nullable: true, onUpdate: () => new Date() }) updatedAt?: Date;
  }
  @Entity()
  class Cat extends Animal {}

  const { as, asAcme, inspect, trash, statementsOf } = useTrash({
    entities: [Animal, Dog, Cat],
    filters: [tenantFilter(), softDeleteFilter({ stamps: { deletedBy: () => 'kim', reason: () => 7 } })],
    seed: '',
  });
  const source = kind === 'single-table' ? 'animal' : 'animal left join dog using (id)';
  const stamps = () =>
    inspect(`select concat_ws(' ', id, deleted_by, reason, updated_at is not null) from ${source}`);

  beforeEach(async () => {
    await asAcme((em) => em.persist([em.create(Dog, { id: 'dog' }), em.create(Cat, { id: 'cat' })]).flush());
    await as('globex', (em) => em.persist(em.create(Dog, { id: 'stray' })).flush());
  });

  it.each(['remove', 'root', 'subtypes'])('stamps each type with what it has, by %s', async (path) => {
    await asAcme(async (em) => {
      const dog = await em.findOneOrFail(Dog, 'dog');
      if (path === 'remove') await em.remove([dog, await em.findOneOrFail(Cat, 'cat')]).flush();
      else for (const type of path === 'root' ? [Animal] : [Dog, Cat]) await em.nativeDelete(type, {});
      expect([dog.deletedBy, dog.reason]).toEqual(['kim', 7]);
      expect(await stamps()).toEqual(['cat kim f', 'dog kim 7 t', 'stray f']);
      await trash().restore(Animal, {}, { em });
      expect([dog.deletedBy, dog.reason]).toEqual([null, null]);
      expect(await statementsOf(() => em.flush())).toEqual([]);
    });
    expect(await stamps()).toEqual(['cat f', 'dog t', 'stray f']);
  });

  it('writes the changed columns of a removed entity to each of its tables', async () => {
    await asAcme(async (em) => {
      const dog = await em.findOneOrFail(Dog, 'dog');
      await em.remove(Object.assign(dog, { deletedBy: 'lee', reason: 9 })).flush();
      expect([dog.deletedBy, dog.reason]).toEqual(['lee', 9]);
    });
    expect(await stamps()).toEqual(['cat f', 'dog lee 9 t', 'stray f']);
  });
});

describe('other kinds of property', () => {
  @Embeddable()
  class Audit {
    @Property({ type: 'string', nullable: true }) by?: string | null;
    @Property({ type: 'string', nullable: true }) note?: string | null;
  }
  @Entity()
  class Form extends TenantRow {
    @Embedded(() => Audit) audit!: Audit;
    @Property({ type: 'json', nullable: true }) origin?: object | null;
    @ManyToOne(() => Clerk, { nullable: true, ref: true }) remover?: Ref<Clerk> | null;
  }
  const origin = { path: '/forms?id=1', hops: [1] };
  const { asAcme, inspect, trash, statementsOf } = useTrash({
    entities: [Form, Clerk],
    filters: [
      tenantFilter(),
      softDeleteFilter({ stamps: { 'audit.by': () => 'kim', origin: () => origin, remover: () => 'kim' } }),
    ],
    seed: `insert into clerk (id, tenant_id) values ('kim', 'acme');
      insert into form (id, tenant_id, audit_note) values ('a', 'acme', 'note'), ('g', 'globex', 'note')`,
  });

  it('stamps an embedded property, JSON and a Ref', async () => {
    await asAcme(async (em) => {
      const form = await em.findOneOrFail(Form, 'a');
      await em.nativeDelete(Form, {});
      expect([form.audit.by, form.origin, form.remover?.unwrap().id]).toEqual(['kim', origin, 'kim']);
      expect(await inspect(`select origin from form where audit_by = 'kim'`)).toEqual([origin]);
      expect(await statementsOf(() => em.flush())).toEqual([]);
      await trash().restore(Form, {}, { em });
      expect([form.audit.by, form.origin, form.remover]).toEqual([null, null, null]);
      expect(await statementsOf(() => em.flush())).toEqual([]);
    });
  });
});

describe('at boot', () => {
  const attach = (stamp: string) => () => {
    const Memo = defineEntity({
      name: 'Memo',
      properties: {
        id: p.integer().primary(),
        title: p.string(),
        tenantId: p.string().nullable(),
        deletedAt: p.datetime().nullable(),
        shown: p.string().nullable().persist(false),
      },
    });
    const on = { entities: [Memo] };
    attachGlobalFilters(new MikroORM({ dbName: 'unused', entities: [Memo] }), {
      filters: [tenantFilter(on), softDeleteFilter({ ...on, stamps: { [stamp]: () => 'kim' } })],
    });
  };

  it.each(['title', 'tenantId', 'deletedAt', 'shown'])('refuses %s as a stamp', (stamp) => {
    expect(attach(stamp)).toThrow(`the stamp '${stamp}' must be one nullable column`);
  });

  it('refuses a stamp that no entity has', () => {
    expect(attach('deletdBy')).toThrow(`has the stamp 'deletdBy'`);
  });

  it.each([{ stamps: { deletedBy: 'kim' } }, { stamps: null }, { restrict: 'yes' }, { onChange: true }])(
    'refuses the options %j',
    (options) =>
      expect(() => softDeleteFilter(options as never)).toThrow(`\`${Object.keys(options)[0]}\` must`),
  );
});
