import { Collection, type EventArgs, type Opt, PrimaryKeyProp, raw, type Rel, Type } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToOne,
  Formula,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { GlobalFilter } from 'nestjs-mikro-orm-filters';
import { TenantRow } from '../isolation/tenant-row.js';
import { POLICIES } from './baskets.js';
import { useTrash, WITH_DELETED } from './use-trash.js';

class Csv extends Type<string[] | null, string | null> {
  override convertToDatabaseValue = (value: string[] | null) => value && value.join(';');
  override convertToJSValue = (value: string | null) => (value === null ? null : value.split(';'));
  override getColumnType = () => 'text';
}

class Utf8 extends Type<string, string> {
  override convertToDatabaseValueSQL = (key: string) => `convert_to(${key}, 'utf8')`;
  override convertToJSValueSQL = (key: string) => `convert_from(${key}, 'utf8')`;
  override getColumnType = () => 'bytea';
}

@Embeddable()
class Place {
  @Property({ type: 'string', nullable: true }) cityName?: string;
}

@Entity()
class Shelf extends TenantRow {
  @OneToMany(() => Item, 'shelf', { orphanRemoval: true }) items = new Collection<Item>(this);
}

@Entity()
class Item extends TenantRow {
  @Property({ type: 'integer', version: true }) version!: Opt<number>;
  @Property({ type: 'integer', nullable: true }) count?: number | null;
  @Property({ type: 'boolean', nullable: true }) flag?: boolean;
  @Property({ type: 'datetime', nullable: true }) seenAt?: Date;
  @Property({ type: 'json', nullable: true }) extra?: unknown;
  @Property({ type: 'string[]', nullable: true }) words?: string[];
  @Property({ type: 'blob', nullable: true }) bytes?: Buffer;
  @Property({ type: Csv, nullable: true }) csv?: string[];
  @Property({ type: Utf8, nullable: true }) encoded?: string;
  @Embedded(() => Place, { nullable: true }) flat?: Place | null;
  @Embedded(() => Place, { nullable: true, object: true }) nested?: Place;
  @Embedded(() => Place, { nullable: true, array: true }) places?: Place[];
  @ManyToOne(() => Shelf, { nullable: true }) shelf?: Rel<Shelf> | null;
  @ManyToOne(() => Shelf, { nullable: true }) spare?: Rel<Shelf> | null;
}

const TEXT = `it's ? \\? "q" $1`;
const place = Object.assign(new Place(), { cityName: TEXT });
const VALUES: Partial<Item>[] = [
  { name: TEXT },
  { count: 3 },
  { count: null },
  { flag: false },
  { seenAt: new Date(5) },
  { extra: { text: TEXT, list: [1] } },
  { extra: [1, TEXT] },
  { extra: TEXT },
  { words: ['a,b', 'c?'] },
  { words: [] },
  { bytes: Buffer.from([0, 63, 255]) },
  { csv: ['a', 'b?'] },
  { encoded: 'who?' },
  { flat: place },
  { flat: null },
  { nested: place },
  { places: [place] },
];

describe.each(POLICIES)('the changed columns of a removed entity, %s', (_policies, configure) => {
  const beforeDelete = ({ entity }: EventArgs<Item>) => {
    if (entity.id === 'hooked') entity.name = 'FROM HOOK';
  };
  const { asAcme, inspect, dump, deletedIn, statementsOf } = useTrash({
    entities: [Shelf, Item],
    configure,
    config: { subscribers: [{ beforeDelete }] },
    seed: `
      insert into shelf (id, tenant_id, deleted_at) values
        ('own', 'acme', null), ('other', 'acme', null), ('hidden', 'acme', now()), ('foreign', 'globex', null);
      insert into item (id, tenant_id, count, flat_city_name, extra, nested, words, shelf_id, spare_id)
        select id, 'acme', 1, 'Oslo', '{"b": 1, "a": 2}', '{"city_name": "Rome"}', '{x}', 'own', 'hidden'
        from unnest('{a,b,c,hooked}'::text[]) as id;
      insert into item (id, tenant_id) values ('g', 'globex');`,
  });
  const rowOf = async (id: string) =>
    (await inspect(`select to_jsonb(item) - 'id' - 'deleted_at' from item where id = '${id}'`))[0];
  const setClauseOf = (statements: string[]) =>
    statements.filter((sql) => sql.startsWith('update "item"')).map((sql) => sql.split(' where ')[0]);

  it.each(VALUES)('are stored as an update stores them: %j', async (values) => {
    const untouched = await rowOf('c');
    await asAcme(async (em) => {
      const [a, b, c] = await em.find(Item, ['a', 'b', 'c'], { orderBy: { id: 'asc' } });
      Object.assign(b, values);
      await em.flush();
      Object.assign(a, values);
      await em.remove([a, c]).flush();
      expect(await statementsOf(() => em.flush())).toEqual([]);
    });
    expect(await rowOf('a')).toEqual(await rowOf('b'));
    expect(await rowOf('c')).toEqual({ ...(untouched as object), version: 2 });
    expect(await deletedIn('item')).toEqual(['a', 'c']);
  });

  it('are written for many entities at once, and from beforeDelete', async () => {
    await asAcme(async (em) => {
      const items = await em.findAll(Item);
      items.forEach((item) => (item.name = item.id.toUpperCase()));
      expect(setClauseOf(await statementsOf(() => em.remove(items).flush()))).toHaveLength(1);
    });
    expect(await inspect(`select name from item where name is not null`)).toEqual([
      'A',
      'B',
      'C',
      'FROM HOOK',
    ]);
  });

  it('may link to a row of the tenant, to a new one, and to no other', async () => {
    const relink = (id: string, shelf: string) =>
      asAcme(async (em) => {
        const item = await em.findOneOrFail(Item, id);
        item.spare = shelf === 'new' ? em.create(Shelf, { id: shelf }) : em.getReference(Shelf, shelf);
        await em.remove(item).flush();
      });
    await relink('a', 'other');
    await relink('b', 'new');
    await expect(relink('c', 'foreign')).rejects.toMatchObject({ name: 'GlobalFilterError' });
    expect(await inspect(`select spare_id from item where deleted_at is not null`)).toEqual(['new', 'other']);
  });

  it('leave out a link to an entity that is never saved', async () => {
    await asAcme(async (em) => {
      const item = await em.findOneOrFail(Item, 'a');
      em.remove(item);
      item.spare = Object.assign(new Shelf(), { id: 'unsaved' });
      await em.flush();
    });
    expect(await inspect(`select spare_id from item where deleted_at is not null`)).toEqual(['hidden']);
  });

  it("cannot move the row to another tenant, or touch another tenant's", async () => {
    const before = await dump('item');
    await expect(
      asAcme(async (em) =>
        em.remove(Object.assign(await em.findOneOrFail(Item, 'a'), { tenantId: 'globex' })).flush(),
      ),
    ).rejects.toMatchObject({ name: 'GlobalFilterError' });
    await expect(
      asAcme((em) => em.remove(Object.assign(em.getReference(Item, 'g'), { name: 'X' })).flush()),
    ).rejects.toMatchObject({ name: 'GlobalFilterError' });
    expect(await dump('item')).toEqual(before);
  });

  it('are written to a bare reference, and to a row that is deleted already', async () => {
    await asAcme((em) => em.remove(Object.assign(em.getReference(Item, 'a'), { name: 'FIRST' })).flush());
    const [time] = await inspect(`select deleted_at from item where name = 'FIRST'`);
    await asAcme(async (em) =>
      em.remove(Object.assign(await em.findOneOrFail(Item, 'a', WITH_DELETED), { name: 'SECOND' })).flush(),
    );
    expect(await inspect(`select deleted_at from item where name = 'SECOND'`)).toEqual([time]);
    expect(await rowOf('a')).toMatchObject({ count: 1, shelf_id: 'own' });
  });

  it.each(['loaded', 'partial', 'populated', 'reference', 'orphan', 'new'])(
    'are none for an unchanged entity: %s',
    async (state) => {
      await asAcme(async (em) => {
        if (state === 'loaded') em.remove(await em.findOneOrFail(Item, 'a'));
        if (state === 'partial') em.remove(await em.findOneOrFail(Item, 'a', { fields: ['name'] }));
        if (state === 'populated')
          em.remove(await em.findOneOrFail(Item, 'a', { populate: ['spare', 'shelf.items'] }));
        if (state === 'reference') em.remove(em.getReference(Item, 'a'));
        if (state === 'orphan') {
          (await em.findOneOrFail(Shelf, 'own', { populate: ['items'] })).items.remove(
            ({ id }) => id === 'a',
          );
        }
        if (state === 'new') {
          const item = em.create(Item, {
            id: 'new',
            extra: { b: 1, a: 2 },
            csv: ['a'],
            nested: { cityName: 'Rome' },
          });
          await em.flush();
          em.remove(item);
        }
        const statements = await statementsOf(() => em.flush());
        expect(setClauseOf(statements)).toEqual([expect.not.stringContaining('case')]);
      });
      expect(await rowOf('a')).toMatchObject({ shelf_id: 'own', spare_id: 'hidden' });
    },
  );
});

describe('the changed columns of a removed entity with a composite key', () => {
  @Entity()
  class Room extends TenantRow {}
  @Entity()
  class Hall extends TenantRow {}

  @Entity()
  @GlobalFilter('tenant', 'softDelete')
  class Slot {
    [PrimaryKeyProp]?: ['room', 'position'];
    @ManyToOne(() => Room, { primary: true }) room!: Room;
    @PrimaryKey({ type: 'bigint' }) position!: bigint;
    @Property({ type: 'string' }) tenantId!: string;
    @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
    @Property({ type: 'integer' }) count: number = 5;
    @Property({ type: 'string', persist: false }) transient?: string;
    @Formula('1', { type: 'integer' }) computed?: number;
    @ManyToOne(() => [Room, Hall], { nullable: true }) near?: Room | Hall;
  }

  const { asAcme, inspect } = useTrash({
    entities: [Room, Hall, Slot],
    seed: `
      insert into room (id, tenant_id) values ('a', 'acme');
      insert into hall (id, tenant_id) values ('a', 'acme'), ('g', 'globex');
      insert into slot (room_id, position, tenant_id, count) values ('a', 1, 'acme', 1), ('a', 2, 'acme', 1);`,
  });
  const slots = () =>
    inspect(
      `select concat_ws(' ', position, count, near_type, near_id) from slot where deleted_at is not null`,
    );
  const removeAll = (edit: (slot: Slot, hall: (id: string) => Hall) => unknown) =>
    asAcme(async (em) => {
      const all = await em.findAll(Slot, { orderBy: { position: 'asc' } });
      edit(all[0], (id) => em.getReference(Hall, id));
      await em.remove(all).flush();
    });

  it('may be SQL', async () => {
    await removeAll((slot) => (slot.count = raw('count + 1')));
    expect(await slots()).toEqual(['1 2', '2 1']);
  });

  it('may be a polymorphic key, inside the tenant', async () => {
    await expect(removeAll((slot, hall) => (slot.near = hall('g')))).rejects.toMatchObject({
      name: 'GlobalFilterError',
    });
    await removeAll((slot, hall) => (slot.near = hall('a')));
    expect(await slots()).toEqual(['1 1 hall a', '2 1']);
  });

  it('leave out properties without a column', async () => {
    await removeAll((slot) => Object.assign(slot, { transient: 'x', computed: 2 }));
    expect(await slots()).toEqual(['1 1', '2 1']);
  });

  it('leave out the defaults of properties that were not loaded', async () => {
    await asAcme(async (em) => {
      await em.remove(await em.findOneOrFail(Slot, { position: 1n }, { fields: ['tenantId'] })).flush();
      await em.remove(em.getReference(Slot, ['a', 2n])).flush();
    });
    expect(await slots()).toEqual(['1 1', '2 1']);
  });
});

describe('with forceEntityConstructor', () => {
  @Entity()
  class Counter extends TenantRow {
    @Property({ type: 'integer' }) count: number = 5;
  }
  const { asAcme, inspect } = useTrash({
    entities: [Counter],
    config: { forceEntityConstructor: true },
    seed: `insert into counter (id, tenant_id, count) values ('a', 'acme', 1), ('b', 'acme', 1)`,
  });

  it("a constructor's defaults are not written", async () => {
    await asAcme(async (em) =>
      em
        .remove([em.getReference(Counter, 'a'), await em.findOneOrFail(Counter, 'b', { fields: ['name'] })])
        .flush(),
    );
    expect(await inspect('select count from counter where deleted_at is not null')).toEqual([1, 1]);
  });
});

describe('an entity that was created in the same EntityManager', () => {
  @Entity()
  class Draft extends TenantRow {
    @Property({ type: 'integer', default: 1 }) count!: Opt<number>;
    @Property({ type: 'integer', nullable: true, generated: '(count * 2) stored' }) double?: number;
  }
  const { asAcme, inspect } = useTrash({ entities: [Draft], seed: '' });

  it('keeps what the database and other writers gave its row', async () => {
    await asAcme(async (em) => {
      const draft = em.create(Draft, { id: 'a' });
      await em.flush();
      await inspect(`update draft set count = 2, name = 'OTHER'`);
      await em.remove(draft).flush();
    });
    expect(
      await inspect(`select concat_ws(' ', count, double, name) from draft where deleted_at is not null`),
    ).toEqual(['2 4 OTHER']);
  });
});
