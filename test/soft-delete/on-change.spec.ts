import { type Opt, PrimaryKeyProp } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { GlobalFilter, type SoftDeleteChange } from 'nestjs-mikro-orm-filters';
import { ids } from '../isolation/results.js';
import {
  Basket,
  DELETES,
  FAMILY,
  kysely,
  Line,
  POLICIES,
  useBaskets,
  type Work,
  Wrapping,
} from './baskets.js';

@Entity()
@GlobalFilter('tenant')
class Entry {
  @PrimaryKey({ type: 'integer' }) id!: number;
  @Property({ type: 'string' }) tenantId!: Opt<string>;
  @Property({ type: 'string' }) text!: string;
}

@Entity()
@GlobalFilter('softDelete')
class Account {
  @PrimaryKey({ type: 'bigint' }) id!: bigint;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

@Entity()
@GlobalFilter('softDelete')
class Posting {
  [PrimaryKeyProp]?: ['account', 'position'];
  @ManyToOne(() => Account, { primary: true, deleteRule: 'cascade' }) account!: Account;
  @PrimaryKey({ type: 'integer' }) position!: number;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date;
}

const BIG = 9007199254740993n;
const changes: SoftDeleteChange[] = [];
let listen: (change: SoftDeleteChange) => unknown;
const onChange = (change: SoftDeleteChange) => {
  changes.push(change);
  return listen(change);
};
const told = () =>
  changes
    .splice(0)
    .flatMap(({ kind, entity, keys }) => keys.map((key) => `${kind} ${entity.name} ${String(key)}`))
    .sort();
const family = (kind: string) => [`${kind} Basket a`, `${kind} Line a.line`, `${kind} Wrapping a.wrapping`];
const log = ({ em, kind, keys }: SoftDeleteChange) =>
  void em.create(Entry, { text: `${kind} ${keys.join()}` });

beforeEach(() => {
  changes.length = 0;
  listen = log;
});

describe.each(POLICIES)('onChange, %s', (_policies, configure) => {
  const { app, as, asAcme, inspect, trash, deleted, everything } = useBaskets(
    { onChange },
    {
      configure,
      entities: [Entry, Account, Posting],
      seed: `insert into account (id) values (${BIG}); insert into posting (account_id, position) values (${BIG}, 2);`,
    },
  );
  const entries = () => inspect(`select tenant_id || ' ' || text from entry`);
  const inOwnTransaction: Work = (em) =>
    kysely(em)
      .transaction()
      .execute((trx) => trx.deleteFrom('basket').where('id', '=', 'a').execute());

  it.each([...DELETES, ["Kysely's own transaction", inOwnTransaction] as const])(
    'is told once of each row that %s deletes, and its em is flushed',
    async (_path, remove) => {
      await asAcme(remove);
      expect(told()).toEqual(family('delete'));
      expect(await entries()).toEqual(FAMILY.map((id) => `acme delete ${id}`));
    },
  );

  it('is told of restores, purges and destroys, and not of rows that stay as they were', async () => {
    await as('globex', (em) => em.nativeDelete(Basket, {}));
    await asAcme(async (em) => {
      await em.nativeDelete(Basket, 'a');
      told();
      await em.nativeDelete(Basket, 'a', { filters: { softDelete: false } });
      await trash().restore(Basket, {}, { em });
      expect(told()).toEqual(family('restore'));
      await em.nativeDelete(Basket, 'a');
      told();
      await trash().purge(Basket, {}, { em });
      expect(told()).toEqual(family('purge'));
      await trash().destroy(Line, {}, { em });
      expect(told()).toEqual(['purge Line b.line', 'purge Wrapping b.wrapping']);
    });
  });

  it('gets at most 1,000 keys at a time', async () => {
    listen = () => undefined;
    await inspect(
      `insert into wrapping (id, tenant_id, line_id) select n, 'acme', 'a.line' from generate_series(1, 2000) n`,
    );
    await asAcme((em) => em.nativeDelete(Line, 'a.line'));
    expect(changes.map(({ keys }) => keys.length)).toEqual([1, 1000, 1000, 1]);
    expect(new Set(told()).size).toBe(2002);
  });

  it('gets bigint and composite keys as entities have them', async () => {
    await asAcme(async (em) => {
      await em.nativeDelete(Account, {});
      await trash().purge(Account, {}, { em });
    });
    expect(changes.map(({ keys }) => keys)).toEqual([[BIG], [[BIG, 2]], [BIG], [[BIG, 2]]]);
  });

  const restore: Work = (em) => trash().restore(Basket, 'b', { em });
  const purge: Work = (em) => trash().purge(Basket, 'b', { em });
  const destroy: Work = (em) => trash().destroy(Basket, 'a', { em });

  describe.each<[string, Work]>([...DELETES, ['restore', restore], ['purge', purge], ['destroy', destroy]])(
    'during %s',
    (path, work) => {
      beforeEach(async () => {
        listen = () => undefined;
        await asAcme((em) => em.nativeDelete(Basket, 'b'));
      });

      it("reads in the transaction, with the caller's filters, also by an injected em", async () => {
        const seen: string[][] = [];
        listen = async ({ em, entity }) => {
          if (entity !== Basket) return;
          seen.push(ids(await em.findAll(Basket)), ids(await app.orm.em.findAll(Basket)));
          app.orm.em.create(Entry, { text: 'injected' });
        };
        await asAcme(work);
        const live = { restore: ['a', 'b'], purge: ['a'] }[path] ?? [];
        expect(seen).toEqual([live, live]);
        expect(await entries()).toEqual(['acme injected']);
      });

      it.each(['no transaction', 'a transaction that is committed'])(
        'a throw undoes all, in %s',
        async (where) => {
          const before = await everything();
          const error = new Error('vetoed');
          listen = (change) => (change.entity === Basket ? Promise.reject(error) : log(change));
          await asAcme(async (em) => {
            const basket = await em.findOneOrFail(Basket, 'a');
            if (where !== 'no transaction') await em.begin();
            await expect(work(em)).rejects.toBe(error);
            expect(basket.deletedAt).toBeNull();
            em.clear();
            if (where !== 'no transaction') await em.commit();
          });
          expect([await everything(), await entries()]).toEqual([before, []]);
        },
      );
    },
  );

  it("a throw undoes the change in Kysely's own transaction, which goes on", async () => {
    listen = (change) => (change.entity === Wrapping ? Promise.reject(new Error('vetoed')) : log(change));
    await asAcme((em) =>
      kysely(em)
        .transaction()
        .execute(async (trx) => {
          await expect(trx.deleteFrom('basket').execute()).rejects.toThrow('vetoed');
          await trx.updateTable('basket').set({ name: 'KEPT' }).execute();
        }),
    );
    expect([await deleted(), await entries()]).toEqual([[], []]);
    expect(await inspect(`select id from basket where name = 'KEPT'`)).toEqual(['a', 'b']);
  });

  it.each(DELETES)('may delete in its turn during %s', async (_path, remove) => {
    listen = async ({ em, keys }) =>
      keys[0] === 'a' && em.remove(await em.findOneOrFail(Wrapping, 'b.wrapping'));
    await asAcme((em) => em.transactional(remove));
    expect(told()).toEqual([...family('delete'), 'delete Wrapping b.wrapping']);
  });
});

describe('without onChange', () => {
  const { asAcme, statementsOf } = useBaskets({ stamps: { deletedBy: () => 'kim' } });

  it('no key of a leaf is read back', async () => {
    const direct = await statementsOf(() => asAcme((em) => em.nativeDelete(Wrapping, 'b.wrapping')));
    expect(direct).toEqual([expect.not.stringContaining('returning')]);
    const cascaded = await statementsOf(() => asAcme((em) => em.nativeDelete(Basket, 'a')));
    expect(cascaded.filter((sql) => sql.startsWith('update "wrapping"'))).toEqual([
      expect.not.stringContaining('returning'),
    ]);
  });
});
