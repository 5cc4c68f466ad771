import { p } from '@mikro-orm/core';
import { useModel } from '../models/use-model.js';
import { deletable, entity, filters } from '../transparency/support.js';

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
