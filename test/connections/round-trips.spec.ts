import { p } from '@mikro-orm/core';
import { type DelayingProxy, delayingProxy } from '../../bench/delaying-proxy.js';
import type { Configure } from '../isolation/fixture.js';
import { useModel } from '../models/use-model.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { entity, filters, owned } from '../transparency/support.js';

const Shelf = entity('Shelf', owned());
const Author = entity('Author', owned());
const Book = entity('Book', {
  ...owned(),
  title: p.text().nullable(),
  shelf: () => p.manyToOne(Shelf).nullable(),
  author: () => p.manyToOne(Author).nullable(),
});

describe.each<[string, Configure | undefined]>([
  ['without policies', undefined],
  ['behind policies', behindPolicies],
])('%s', (_, policies) => {
  let proxy: DelayingProxy;
  const app = useModel({
    entities: [Shelf, Author, Book],
    filters,
    seed: `
      insert into shelf values (1, 'acme'), (2, 'globex');
      insert into author values (1, 'acme'), (2, 'globex');
      insert into book (id, tenant_id, title) values (1, 'acme', 'old'), (2, 'globex', 'old')`,
    async configure(config, definitions) {
      const direct = (await policies?.(config, definitions)) ?? config;
      proxy = await delayingProxy(direct.clientUrl!);
      return { ...direct, clientUrl: proxy.url };
    },
  });
  afterAll(() => proxy.close());

  const inTransaction = (work: (em: any) => Promise<unknown>) => app.asAcme((em) => em.transactional(work));
  const books = () => app.inspect(`select id || ' ' || coalesce(title, '') from book`);

  async function tripsOf(work: () => Promise<unknown>) {
    const before = proxy.trips();
    await work();
    return proxy.trips() - before;
  }

  it('takes no trip for the savepoints around flushes', async () => {
    await inTransaction(async (em) => {
      const book = await em.findOne(Book, 1);
      for (const id of [3, 4, 5]) {
        book.title = `edition ${id}`;
        em.create(Book, { id });
        expect(await tripsOf(() => em.flush())).toBe(2);
      }
    });

    expect(await books()).toEqual(['1 edition 5', '2 old', '3 ', '4 ', '5 ']);
  });

  it('takes one trip for all the links to rows that are not loaded', () =>
    inTransaction(async (em) => {
      em.create(Book, { id: 3, shelf: 1, author: 1 });

      expect(await tripsOf(() => em.flush())).toBe(2);
    }));

  it.each([
    { shelf: 1, author: 2 },
    { shelf: 2, author: 1 },
  ])("does not take one table's answer for another's (%o)", (links) =>
    expect(app.asAcme((em) => em.insert(Book, { id: 3, ...links }))).rejects.toMatchObject({
      code: 'NOT_FOUND',
    }),
  );

  it('undoes a refused flush, and keeps the flushes on both sides of it', async () => {
    await inTransaction(async (em) => {
      const flush = async (id: number, changed: number) => {
        em.create(Book, { id });
        em.getReference(Book, changed).title = `with ${id}`;
        await em.flush().finally(() => em.clear());
      };
      await flush(3, 1);
      await expect(flush(4, 2)).rejects.toMatchObject({ code: 'NOT_FOUND' });
      await flush(5, 3);
    });

    expect(await books()).toEqual(['1 with 3', '2 old', '3 with 5', '5 ']);
  });

  describe('the statement after a flush', () => {
    const afterFlush = (work: (em: any) => Promise<unknown>) =>
      inTransaction(async (em) => {
        em.create(Book, { id: 3 });
        em.getReference(Book, 1).title = 'new';
        await em.flush();
        return work(em);
      });

    it.each([
      ['select 7 as n', [{ n: 7 }]],
      ['values (7)', [{ column1: 7 }]],
    ])('gets its own rows: %s', async (sql, rows) => {
      expect(await afterFlush((em) => em.execute(sql))).toEqual(rows);
    });

    it('is told where in its own text a mistake is', async () => {
      const mistake = (em: any) => em.execute('select missing');
      const { position } = await inTransaction(mistake).then(fail, (error) => error);

      await expect(afterFlush(mistake)).rejects.toMatchObject({ position });
      expect(position).toBeDefined();
    });

    it('may be a stream', async () => {
      const ids = await afterFlush((em) => Array.fromAsync(em.stream(Book), ({ id }: any) => id));

      expect((ids as number[]).sort()).toEqual([1, 3]);
    });

    it('may begin a nested transaction that is rolled back alone', async () => {
      await afterFlush((em) =>
        em
          .transactional(async (inner: any) => {
            await inner.insert(Book, { id: 4 });
            throw new Error('Changed my mind');
          })
          .catch(() => undefined),
      );

      expect(await books()).toEqual(['1 new', '2 old', '3 ']);
    });
  });
});

function fail(): never {
  throw new Error('It should have failed.');
}
