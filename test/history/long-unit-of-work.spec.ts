import { p, raw, Type } from '@mikro-orm/core';
import { defineFilter, GlobalFilter } from 'nestjs-mikro-orm-filters';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters, idsOf, owned } from '../transparency/support.js';

const KEYS: [string, () => object, (n: number) => string | number][] = [
  ['an integer', () => p.integer().primary(), (n) => n],
  ['a uuid', () => p.uuid().primary(), (n) => `abcdef00-0000-4000-8000-${String(n).padStart(12, '0')}`],
  ['a decimal', () => p.decimal().precision(10).scale(2).primary(), (n) => `${n}.00`],
];

describe.each(KEYS)('a soft delete among many loaded rows with %s key', (kind, key, keyOf) => {
  const Board = entity('Board', { ...deletable(), cards: () => p.oneToMany(Card).mappedBy('board') });
  const Card = entity('Card', { ...deletable(), id: key(), board: () => p.manyToOne(Board) });
  const all = Array.from({ length: 50 }, (_, index) => keyOf(index + 1));
  const [gone, kept] = all;

  const values: unknown[] = [];
  const app = useModel({
    entities: [Board, Card],
    filters,
    seed: `
      insert into board (id, tenant_id) values (1, 'acme');
      insert into card (id, tenant_id, board_id) values ${all.map((id) => `('${id}', 'acme', 1)`).join()}`,
    config: { onQuery: (sql, params) => (values.push(...params), sql) },
  });

  const withAllLoaded = (work: (em: any) => Promise<void>) =>
    app.asAcme(async (em) => {
      await em.findAll(Board, { populate: ['cards'] as never });
      await work(em);
    });
  const reachable = async (em: any) =>
    (await em.findOne(Card, { id: kept, board: 1 })).board.cards.map(({ id }: any) => id);

  it.each<[string, (em: any) => Promise<unknown>]>([
    ['remove', (em) => em.remove(em.getReference(Card, gone)).flush()],
    ['nativeDelete', (em) => em.nativeDelete(Card, { id: String(gone).toUpperCase() })],
    ['a transaction', (em) => em.transactional((inner: any) => inner.nativeDelete(Card, { id: gone }))],
  ])('hides that row and no other, after %s', (_, remove) =>
    withAllLoaded(async (em) => {
      await remove(em);

      expect((await reachable(em)).sort()).toEqual(all.slice(1).sort());
      expect(await em.findOne(Card, gone)).toBeNull();
    }),
  );

  it('shows the row again once the delete is rolled back', () =>
    withAllLoaded(async (em) => {
      const rolledBack = em.transactional(async (inner: any) => {
        await inner.nativeDelete(Card, { id: gone });
        expect(await inner.findOne(Card, gone)).toBeNull();
        throw new Error('Changed my mind');
      });
      await expect(rolledBack).rejects.toThrow('Changed my mind');

      expect((await em.findOne(Card, gone)).id).toBe(gone);
    }));

  // A decimal has several spellings, so its key cannot name the row.
  const asksAgain = kind === 'a decimal';
  it(`${asksAgain ? 'asks' : 'does not ask'} the database about the other rows`, () =>
    withAllLoaded(async (em) => {
      await em.nativeDelete(Card, { id: gone });
      values.length = 0;
      await reachable(em);

      expect(values.includes(all[41])).toBe(asksAgain);
    }));
});

describe('a soft delete of a row whose key is not the one in its entity', () => {
  class BareUuid extends Type<string, string> {
    override convertToDatabaseValue = (value: string) => value?.replaceAll('-', '');
    override convertToJSValue = (value: string) => value?.replaceAll('-', '');
    override getColumnType = () => 'uuid';
  }
  class Prefixed extends Type<string, string> {
    override convertToDatabaseValue = (value: string) => value?.replace('x_', '');
    override convertToJSValue = (value: string) => value && `x_${value}`;
    override getColumnType = () => 'text';
  }
  const Coded = entity('Coded', { id: p.integer().primary(), code: p.text().unique() });
  const Named = entity('Named', { id: p.type(Prefixed).primary() });
  const row = (name: string, key: object) =>
    entity(name, {
      ...key,
      tenantId: p.text(),
      deletedAt: p.datetime().nullable(),
      board: () => p.manyToOne(Board),
    });
  const ROWS: Record<string, any> = {
    cards: row('Card', { number: p.integer().primary() }),
    uuids: row('ByUuid', { id: p.type(BareUuid).primary() }),
    codes: row('ByCode', {
      n: p.integer().primary(),
      to: () => p.manyToOne(Coded).targetKey('code').primary(),
    }),
    names: row('ByName', { n: p.integer().primary(), to: () => p.manyToOne(Named).mapToPk().primary() }),
  };
  const Board: any = entity('Board', {
    ...deletable(),
    ...Object.fromEntries(
      Object.keys(ROWS).map((name) => [name, () => p.oneToMany(ROWS[name]).mappedBy('board')]),
    ),
  });
  const app = useModel({
    entities: [Board, Coded, Named, ...Object.values(ROWS)],
    filters,
    seed: `
      insert into board (id, tenant_id) values (1, 'acme');
      insert into coded values (7, 'a');
      insert into named values ('a');
      insert into card (number, tenant_id, board_id) values (1, 'acme', 1);
      insert into by_uuid (id, tenant_id, board_id) values (gen_random_uuid(), 'acme', 1);
      insert into by_code (n, to_id, tenant_id, board_id) values (1, 'a', 'acme', 1);
      insert into by_name (n, to_id, tenant_id, board_id) values (1, 'a', 'acme', 1)`,
  });
  const countOf = async (em: any, name: string) =>
    (await em.findOne(Board, { tenantId: 'acme' }))[name].length;

  it.each([
    ['a custom type spells it otherwise', 'uuids'],
    ['it holds a `targetKey`', 'codes'],
    ['it holds a bare key of a custom type', 'names'],
  ])('hides the entity where %s', (_, name) =>
    app.asAcme(async (em: any) => {
      await em.findAll(Board, { populate: [name] });
      expect(await countOf(em, name)).toBe(1);
      await em.nativeDelete(ROWS[name], {});

      expect(await countOf(em, name)).toBe(0);
    }),
  );

  it.each<[string, (em: any, card: any) => Promise<unknown>]>([
    ['a flush', (em, card) => em.persist(Object.assign(card, { number: 2 })).flush()],
    ['nativeUpdate', (em) => em.nativeUpdate(ROWS.cards, {}, { number: 2 })],
  ])('hides the entity after %s has changed its key', (_, change) =>
    app.asAcme(async (em: any) => {
      const [board] = await em.findAll(Board, { populate: ['cards'] });
      await em.nativeDelete(ROWS.uuids, {});
      await countOf(em, 'cards');
      await change(em, board.cards[0]);
      await countOf(em, 'cards');
      await em.nativeDelete(ROWS.cards, {});

      expect(await countOf(em, 'cards')).toBe(0);
    }),
  );

  it('hides a detached entity where the statement returns other columns', () =>
    app.asAcme(async (em: any) => {
      const [board] = await em.findAll(Board, { populate: ['cards'] });
      em.clear();
      await em.getKysely().deleteFrom('card').returning('board_id').execute();
      em.merge(board);

      expect(await countOf(em, 'cards')).toBe(0);
    }));
});

describe('a new parent among many loaded rows that have their tenant through theirs', () => {
  const Board = entity('Board', { ...owned(), notes: () => p.oneToMany(Note).mappedBy('board') });
  const Note = entity('Note', { id: p.integer().primary(), board: () => p.manyToOne(Board) });
  GlobalFilter('tenant', { through: 'board' })(Note.meta.class);

  const sent: string[] = [];
  const app = useModel({
    entities: [Board, Note],
    filters,
    seed: `
      insert into board (id, tenant_id) values (1, 'acme'), (2, 'globex');
      insert into note (id, board_id) values (1, 1), (2, 1), (3, 2)`,
    config: { onQuery: (sql) => (sent.push(sql), sql) },
  });

  describe.each<[string, (em: any) => Promise<unknown>]>([
    ['a flush', (em) => em.persist(em.create(Board, { id: 3 })).flush()],
    ['insert', (em) => em.insert(Board, { id: 3 })],
    ['insertMany', (em) => em.insertMany(Board, [{ id: 3 }, { id: 4 }])],
    ['Kysely', (em) => em.getKysely().insertInto('board').values({ id: 3 }).execute()],
  ])('from %s', (_, insert) => {
    it('does not make the next read ask about them', () =>
      app.asAcme(async (em: any) => {
        await em.findAll(Board, { populate: ['notes'] });
        await insert(em);
        sent.length = 0;

        expect(idsOf((await em.findOne(Board, { id: 1, tenantId: 'acme' })).notes)).toEqual([1, 2]);
        expect((await em.findOne(Note, 2)).id).toBe(2);
        expect(sent).toHaveLength(1);
      }));

    it("does not let another tenant's loaded row through", () =>
      app.asAcme(async (em: any) => {
        expect(idsOf(await em.findAll(Note, { filters: { tenant: false } }))).toEqual([1, 2, 3]);
        await insert(em);

        expect((await em.findOne(Note, 1)).id).toBe(1);
        expect(await em.findOne(Note, 3)).toBeNull();
      }));
  });
});

describe('a soft delete of a parent among loaded rows that are deleted through theirs', () => {
  const Board = entity('Board', deletable());
  const Note = entity('Note', { id: p.integer().primary(), board: () => p.manyToOne(Board) });
  GlobalFilter('softDelete', { through: 'board' })(Note.meta.class);

  const sent: string[] = [];
  const app = useModel({
    entities: [Board, Note],
    filters,
    seed: `
      insert into board (id, tenant_id) values (1, 'acme'), (2, 'acme');
      insert into note (id, board_id) values (1, 1), (2, 2)`,
    config: { onQuery: (sql) => (sent.push(sql), sql) },
  });

  it("hides its children, and asks once more about another parent's", () =>
    app.asAcme(async (em: any) => {
      await em.findAll(Note);
      await em.nativeDelete(Board, 1);
      sent.length = 0;

      expect((await em.findOne(Note, 2)).id).toBe(2);
      expect((await em.findOne(Note, 2)).id).toBe(2);
      expect(sent).toHaveLength(1);
      expect(await em.findOne(Note, 1)).toBeNull();
    }));
});

describe.each([
  ['a subquery', (alias: string) => `not exists (select 1 from board as next where next.id > ${alias}.id)`],
  ['a function', (alias: string) => `is_newest(${alias}.id)`],
  ['a quoted function', (alias: string) => `"is_newest" (${alias}.id)`],
])('a new parent that hides the old one through %s', (_, condition) => {
  const Board = entity('Board', { id: p.integer().primary() });
  const Note = entity('Note', { id: p.integer().primary(), board: () => p.manyToOne(Board) });
  GlobalFilter('newest')(Board.meta.class);
  GlobalFilter('newest', { through: 'board' })(Note.meta.class);

  const app = useModel({
    entities: [Board, Note],
    filters: [defineFilter({ name: 'newest', where: () => ({ [raw(condition)]: [] }) })],
    seed: `
      create or replace function is_newest(integer) returns boolean return $1 = (select max(id) from board);
      insert into board values (1);
      insert into note (id, board_id) values (1, 1)`,
  });

  it('hides its loaded children', async () => {
    const em: any = app.orm.em.fork();
    expect((await em.findOne(Note, 1)).id).toBe(1);
    await em.insert(Board, { id: 2 });

    expect(await em.findOne(Note, 1)).toBeNull();
  });
});
