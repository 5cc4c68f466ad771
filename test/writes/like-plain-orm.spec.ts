import { defineEntity, type EventSubscriber, LockMode, OptimisticLockError, p } from '@mikro-orm/core';
import { Transactional } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { tenantFilter } from 'nestjs-mikro-orm-filters';
import { useWrites } from './use-writes.js';

const EVENTS = [
  ...['Create', 'Update', 'Upsert', 'Delete', 'Flush'],
  ...['TransactionStart', 'TransactionCommit', 'TransactionRollback'],
].flatMap((event) => [`before${event}`, `after${event}`]);

// The same expectations hold for both, so the plain ORM shows that they are the right ones.
describe.each(['plain MikroORM', 'the tenant filter'])('with %s', (variant) => {
  const log: string[] = [];
  const owned = { id: p.string().primary(), tenantId: p.string(), name: p.string().nullable() };
  const Note = defineEntity({ name: 'Note', properties: owned });
  const Versioned = defineEntity({
    name: 'Versioned',
    properties: { ...owned, version: p.integer().version() },
  });
  const Checked = defineEntity({
    name: 'Checked',
    properties: { ...owned, name: p.string().concurrencyCheck() },
  });
  const Audit = defineEntity({ name: 'Audit', properties: { ...owned, note: () => p.manyToOne(Note) } });
  Note.addHook('beforeCreate', ({ entity }) => void (entity.name ??= `hook of ${entity.tenantId}`));
  Note.addHook('afterUpdate', async ({ em, entity }) => {
    if (entity.name === 'audited') await em.insert(Audit, { id: entity.id, note: entity.id, ...tenant });
    if (entity.name === 'rejected') throw new Error('rejected by a hook');
  });
  const subscriber: EventSubscriber = {
    ...Object.fromEntries(EVENTS.map((event) => [event, () => void log.push(event)])),
    onFlush({ em, uow }) {
      for (const { entity } of uow.getChangeSets().filter(({ payload }) => payload.name === 'watched')) {
        uow.computeChangeSet(
          em.create(Audit, { id: 'watcher', note: entity.id as string, ...tenant } as never),
        );
      }
    },
  };

  const entities = [Note, Versioned, Checked, Audit];
  const guarded = variant === 'the tenant filter';
  const tenant = (guarded ? {} : { tenantId: 'acme' }) as { tenantId: string };
  const { asAcme, sql } = useWrites({
    entities,
    filters: guarded ? [tenantFilter({ entities })] : undefined,
    config: { subscribers: [subscriber] },
    seed: ['note', 'versioned', 'checked']
      .map(
        (table) =>
          `insert into ${table} (id, tenant_id, name) values ('a', 'acme', 'a'), ('b', 'acme', 'b');`,
      )
      .join(''),
  });
  const notes = () => sql('select id from note');

  describe.each([[['a']], [['a', 'b']]])('a flush of %j', (ids) => {
    it('moves the version on', async () => {
      const rows = await asAcme(async (em) =>
        (await em.find(Versioned, ids)).map((row) => em.assign(row, { name: 'new' })),
      );
      expect(rows.map(({ version }) => version)).toEqual(ids.map(() => 2));
    });

    it.each([
      ['a stale version', Versioned, `update versioned set version = 5 where id = 'a'`],
      ['a versioned row that is gone', Versioned, `delete from versioned where id = 'a'`],
      ['a failed concurrency check', Checked, `update checked set name = 'theirs' where id = 'a'`],
    ])('reports %s as an optimistic lock error', async (_name, entity, interference) => {
      const flush = asAcme(async (em) => {
        (await em.find(entity as typeof Checked, ids)).forEach((row) => (row.name = 'mine'));
        await sql(interference);
      });
      await expect(flush).rejects.toThrow(OptimisticLockError);
      expect(
        await sql(
          `select id from versioned where name = 'mine' union select id from checked where name = 'mine'`,
        ),
      ).toEqual([]);
    });

    it('passes a concurrency check', async () => {
      await asAcme(async (em) => (await em.find(Checked, ids)).forEach((row) => (row.name = 'mine')));
      expect(await sql(`select id from checked where name = 'mine'`)).toEqual(ids);
    });
  });

  it('checks an expected version', async () => {
    const load = (lockVersion: number) =>
      asAcme((em) => em.findOne(Versioned, 'a', { lockMode: LockMode.OPTIMISTIC, lockVersion }));
    expect(await load(1)).toMatchObject({ id: 'a' });
    await expect(load(2)).rejects.toThrow(OptimisticLockError);
  });

  it('fires each event once, in order', async () => {
    await asAcme(async (em) => {
      log.length = 0;
      await em.upsert(Note, { id: 'a', name: 'merged', ...tenant });
      await em.transactional((inner) => {
        inner.create(Note, { id: 'c', ...tenant });
        inner.getReference(Note, 'a').name = 'changed';
        inner.remove(inner.getReference(Note, 'b'));
      });
      expect(log.join(' ')).toBe(
        'beforeUpsert afterUpsert beforeTransactionStart afterTransactionStart beforeFlush ' +
          'beforeCreate afterCreate beforeUpdate afterUpdate beforeDelete afterDelete afterFlush ' +
          'beforeTransactionCommit afterTransactionCommit',
      );
    });
    expect(await sql('select id, name from note')).toEqual(['a changed', 'c hook of acme']);
  });

  it('saves what hooks and subscribers write', async () => {
    await asAcme((em) => {
      em.getReference(Note, 'b').name = 'watched';
    });
    await asAcme((outer) => outer.transactional((em) => void (em.getReference(Note, 'a').name = 'audited')));
    expect(await sql('select id, tenant_id, note_id from audit')).toEqual(['a acme a', 'watcher acme b']);
  });

  it('rolls back when a hook throws', async () => {
    const flush = asAcme((em) => {
      em.create(Note, { id: 'c', ...tenant });
      em.getReference(Note, 'a').name = 'rejected';
    });
    await expect(flush).rejects.toThrow('rejected by a hook');
    expect(await notes()).toEqual(['a', 'b']);
  });

  it('commits and rolls back @Transactional(), with a savepoint for a nested call', async () => {
    class Service {
      constructor(readonly em: EntityManager) {}

      @Transactional({ propagation: 'nested' })
      async add(ids: string[], then?: () => Promise<unknown>) {
        ids.forEach((id) => this.em.create(Note, { id, ...tenant }));
        await this.em.flush();
        await then?.();
      }
    }
    const fail = () => Promise.reject(new Error('failed'));
    await asAcme(async (em) => {
      const service = new Service(em.fork({ useContext: true }));
      await service.add(['c', 'd'], () => expect(service.add(['e', 'f'], fail)).rejects.toThrow('failed'));
      await expect(service.add(['g', 'h'], fail)).rejects.toThrow('failed');
    });
    expect(await notes()).toEqual(['a', 'b', 'c', 'd']);
  });

  it("rolls back to the caller's own savepoint", async () => {
    await asAcme(async (em) => {
      await em.begin();
      await em.insert(Note, { id: 'c', ...tenant });
      await em.execute('savepoint mine');
      ['d', 'e'].forEach((id) => em.create(Note, { id, ...tenant }));
      await em.flush();
      await em.execute('rollback to savepoint mine');
      await em.commit();
    });
    expect(await notes()).toEqual(['a', 'b', 'c']);
  });
});
