import { p } from '@mikro-orm/core';
import type { Configure } from '../isolation/fixture.js';
import { useModel } from '../models/use-model.js';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { entity, filters, owned } from '../transparency/support.js';

const Book = entity('Book', { ...owned(), title: p.text().nullable() });

describe.each<[string, Configure | undefined]>([
  ['without policies', undefined],
  ['behind policies', behindPolicies],
])('%s', (_, configure) => {
  const hooks: { beforeCreate?: (em: any) => unknown; beforeUpdate?: () => unknown } = {};
  const app = useModel({
    entities: [Book],
    filters,
    seed: `insert into book values (1, 'acme', 'old')`,
    configure,
    config: {
      pool: { max: 1 },
      subscribers: [
        {
          beforeCreate: async ({ em }) => void (await hooks.beforeCreate?.(em)),
          beforeUpdate: async () => void (await hooks.beforeUpdate?.()),
        },
      ],
    },
  });
  afterEach(() => Object.assign(hooks, { beforeCreate: undefined, beforeUpdate: undefined }));

  const books = () => app.inspect(`select id || ' ' || coalesce(title, '') from book`);
  const flushTwoRows = (em: any, id: number) => {
    em.create(Book, { id });
    em.getReference(Book, 1).title = `with ${id}`;
    return em.flush();
  };

  // The server parses a whole message first, so it runs none of the savepoints ahead of such a statement.
  it('does not undo an earlier flush for a statement that cannot be parsed', async () => {
    const outcome = await app
      .asAcme((em) =>
        em.transactional(async (inner) => {
          await flushTwoRows(inner, 2);
          hooks.beforeCreate = (own) =>
            own.execute('select 1 1').catch(() => Promise.reject(new Error('Invalid formula')));
          await expect(flushTwoRows(inner, 3)).rejects.toThrow('Invalid formula');
          inner.clear();
          await inner.insert(Book, { id: 4 });
        }),
      )
      .then(
        () => 'committed',
        () => 'failed',
      );

    expect(await books()).toEqual(outcome === 'committed' ? ['1 with 2', '2 ', '4 '] : ['1 old']);
  });

  it('leaves nothing for the next user of the connection when a flush outlives its transaction', async () => {
    let flush: Promise<unknown> | undefined;
    const failing = app.asAcme((em) =>
      em.transactional(async (inner) => {
        await new Promise((resolve) => {
          hooks.beforeUpdate = () => void setImmediate(resolve);
          flush = flushTwoRows(inner, 2).catch(() => undefined);
        });
        throw new Error('Other work failed');
      }),
    );
    await expect(failing).rejects.toThrow('Other work failed');
    await flush;

    expect(await app.asAcme((em) => em.count(Book))).toBe(1);
    expect(await books()).toEqual(['1 old']);
  });
});

describe('behind policies that take one tenant, in a list of tenants', () => {
  const Release = entity('Release', owned());
  let beforeCreate: ((em: any) => Promise<unknown>) | undefined;
  const app = useModel({
    entities: [Book, Release],
    filters,
    seed: '',
    configure: behindPolicies,
    config: { subscribers: [{ beforeCreate: async ({ em }) => void (await beforeCreate?.(em)) }] },
  });
  afterEach(() => (beforeCreate = undefined));

  const inTransaction = (work: (em: any) => Promise<unknown>) =>
    app.filters.runAsTenants(['acme', 'globex'], () => app.orm.em.fork().transactional(work));
  const flushTwoRows = (em: any) => {
    [1, 2].forEach((id) => em.create(Book, { id, tenantId: 'acme' }));
    return em.flush();
  };

  it('keeps a savepoint whose statement is refused before it is sent', async () => {
    await inTransaction(async (em) => {
      beforeCreate = (own) => own.execute('select 1 as book');
      await expect(flushTwoRows(em)).rejects.toMatchObject({ code: 'INVALID_CONFIGURATION' });
      em.clear();
      await em.insert(Book, { id: 3, tenantId: 'acme' });
    });

    expect(await app.inspect('select id from book')).toEqual([3]);
  });

  it('does not take the word `release` for a table of that name', () =>
    inTransaction(async (em) => {
      await flushTwoRows(em);

      expect(await em.execute('select 1 as n')).toEqual([{ n: 1 }]);
    }));
});
