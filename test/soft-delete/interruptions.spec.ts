import type { EntityManager } from '@mikro-orm/postgresql';
import { Basket, DELETES, FAMILY, kysely, POLICIES, useBaskets } from './baskets.js';

type Abortable = (em: EntityManager, signal: AbortSignal) => Promise<unknown>;

let interrupt: (() => void) | undefined;
// The wrappings come last in the cascade, after the basket and its line have changed.
const logger = (message: string) => {
  if (message.includes('update "line"')) interrupt?.();
};
afterEach(() => (interrupt = undefined));

describe.each(POLICIES)('a cascade that is stopped halfway, %s', (_policies, configure) => {
  const { asAcme, trash, deleted } = useBaskets(
    {},
    { configure, config: { debug: ['query'], colors: false, logger } },
  );
  const forkWith = (em: EntityManager, signal: AbortSignal) =>
    em.fork({ signal, keepTransactionContext: true });

  async function abortAndCommit(work: Abortable) {
    const controller = new AbortController();
    await asAcme(async (em) => {
      await em.begin();
      interrupt = () => controller.abort(new Error('aborted'));
      const failure = await work(em, controller.signal).then(
        () => undefined,
        (error: unknown) => error,
      );
      await em.commit();
      expect(failure).toMatchObject({ message: expect.stringContaining('aborted') });
    });
  }

  it.each<[string, Abortable]>([
    ['the call', (em, signal) => em.nativeDelete(Basket, 'a', { signal })],
    ['the fork', (em, signal) => forkWith(em, signal).nativeDelete(Basket, 'a')],
    ['the fork of a flush', (em, signal) => DELETES[0][1](forkWith(em, signal))],
    ['the fork of a builder', (em, signal) => forkWith(em, signal).qb(Basket).delete({ id: 'a' }).execute()],
    [
      'the builder',
      (em, signal) => {
        const builder = em.qb(Basket).delete({ id: 'a' });
        builder.setAbortOptions({ signal });
        return builder.execute();
      },
    ],
    ['Kysely', (em, signal) => kysely(em).deleteFrom('basket').execute({ signal })],
  ])('by a signal on %s deletes nothing, though the caller commits', async (_where, work) => {
    await abortAndCommit(work);
    expect(await deleted()).toEqual([]);
  });

  it('by a signal restores nothing, though the caller commits', async () => {
    await asAcme((em) => em.nativeDelete(Basket, 'a'));
    await abortAndCommit((em, signal) => trash().restore(Basket, 'a', { em: forkWith(em, signal) }));
    expect(await deleted()).toEqual(FAMILY);
  });

  const fail = () => {
    throw new Error('from the logger');
  };

  it.each(DELETES)("by the application's error leaves nothing of %s to commit", async (_path, remove) => {
    await asAcme(async (em) => {
      interrupt = fail;
      await em
        .transactional(async (inner) => {
          await expect(remove(inner)).rejects.toThrow('from the logger');
          inner.clear();
        })
        .catch((error: unknown) => expect(error).toMatchObject({ code: 'CONFLICT' }));
    });
    expect(await deleted()).toEqual([]);
  });

  it("by the application's error leaves nothing to commit in Kysely's own transaction", async () => {
    interrupt = fail;
    await asAcme((em) =>
      kysely(em)
        .transaction()
        .execute((trx) => expect(trx.deleteFrom('basket').execute()).rejects.toThrow('from the logger'))
        .catch((error: unknown) => expect(error).toMatchObject({ code: 'CONFLICT' })),
    );
    expect(await deleted()).toEqual([]);
  });

  it("by the application's error restores nothing", async () => {
    await asAcme((em) => em.nativeDelete(Basket, 'a'));
    interrupt = fail;
    await asAcme((em) =>
      em.transactional((inner) =>
        expect(trash().restore(Basket, 'a', { em: inner })).rejects.toThrow('from the logger'),
      ),
    );
    expect(await deleted()).toEqual(FAMILY);
  });
});
