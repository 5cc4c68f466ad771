import { setTimeout as pause } from 'node:timers/promises';
import type { EntityManager } from '@mikro-orm/postgresql';
import { useModel } from '../models/use-model.js';
import { entities, Note, Owner, Project, seed } from '../support/mixed-model.js';

describe('a flush that waits for another', () => {
  const model = useModel({ entities, seed });
  const { as, asAcme, inspect } = model;

  /** Starts a flush, and gives it once it has computed its changes. */
  const startFlush = async (em: EntityManager) => {
    em.create(Owner, { id: 'first', name: 'F' } as never);
    const running = em.flush();
    await new Promise(setImmediate);
    return { running };
  };

  it('inserts what was persisted meanwhile', async () => {
    await asAcme(async (em) => {
      const { running } = await startFlush(em);
      await Promise.all([running, em.persist(new Note()).flush()]);
    });
    expect(await inspect(`select id from owner where id = 'first'`)).toEqual(['first']);
    expect(await inspect('select tenant_id from note where deleted_at is null')).toEqual(['acme']);
  });

  it('deletes what was removed meanwhile', async () => {
    await asAcme(async (em) => {
      const project = await em.findOneOrFail(Project, 'own');
      const { running } = await startFlush(em);
      await Promise.all([running, em.remove(project).flush()]);
    });
    expect(await inspect('select id from project where deleted_at is null')).toEqual(['foreign']);
  });

  it('saves every item of a concurrent loop', async () => {
    await asAcme((em) =>
      Promise.all(
        [0, 1, 2, 3, 4, 5, 6, 7].map(async (turn) => {
          await pause(turn);
          await em.persist(new Note()).flush();
        }),
      ),
    );
    expect(await inspect('select count(*)::int from note where deleted_at is null')).toEqual([8]);
  });

  it('does not lend a bypass to the flush that waits behind it', async () => {
    await asAcme(async (em) => {
      const own = await em.findOneOrFail(Owner, 'own');
      own.name = 'FIRST';
      const first = model.filters.run({ disable: ['tenant'] }, () => em.flush());
      await new Promise(setImmediate);
      em.getReference(Owner, 'foreign').name = 'SECOND';
      em.create(Owner, { id: 'planted', name: 'P', tenantId: 'globex' });
      await expect(em.flush()).rejects.toMatchObject({ code: 'TENANT_MISMATCH' });
      await first;
    });
    expect(await model.inspect(`select name from owner where id = 'own' or tenant_id = 'globex'`)).toEqual([
      'FIRST',
      'FOREIGN',
    ]);
  });
  it('runs a flush that had to wait as its own tenant', async () => {
    const em = await asAcme((fork) => Promise.resolve(fork));
    const own = await asAcme(() => em.findOneOrFail(Owner, 'own'));
    const foreign = await as('globex', () => em.findOneOrFail(Owner, 'foreign'));
    own.name = 'FIRST';
    const first = asAcme(() => em.flush());
    await new Promise(setImmediate);
    foreign.name = 'SECOND';
    await Promise.all([first, as('globex', () => em.flush())]);
    expect(await model.inspect(`select name from owner where id in ('own', 'foreign')`)).toEqual([
      'FIRST',
      'SECOND',
    ]);
  });

  it('refuses a flush from inside a flush, as MikroORM does', () =>
    asAcme(async (em) => {
      const fork = em.fork({ cloneEventManager: true });
      fork.getEventManager().registerSubscriber({
        afterUpdate: () => model.filters.run({}, () => fork.flush()),
      });
      (await fork.findOneOrFail(Owner, 'own')).name = 'X';
      await expect(fork.flush()).rejects.toThrow('You cannot call em.flush() from inside lifecycle hook');
    }));

  it('does not take the scope of a flush that was refused earlier', async () => {
    const em = await asAcme((fork) => Promise.resolve(fork.fork({ cloneEventManager: true })));
    em.getEventManager().registerSubscriber({ afterCreate: () => em.flush().catch(() => undefined) });
    await asAcme(() => em.persist(new Note()).flush());
    const { running } = await asAcme(() => startFlush(em));
    await Promise.all([running, as('globex', () => em.persist(new Note()).flush())]);
    expect(await inspect('select tenant_id from note where deleted_at is null')).toEqual(['acme', 'globex']);
  });

  it('runs its hooks in its own scope, where they can query and cannot flush', async () => {
    const em = await asAcme((fork) => Promise.resolve(fork.fork({ cloneEventManager: true })));
    const seen: unknown[] = [];
    em.getEventManager().registerSubscriber({
      async afterCreate() {
        const names = (await em.findAll(Project)).map(({ name }) => name);
        seen.push([...names, await em.flush().catch(({ name }: Error) => name)]);
      },
    });
    const { running } = await asAcme(() => startFlush(em));
    await Promise.all([running, as('globex', () => em.persist(new Note()).flush())]);
    expect(seen).toEqual([
      ['OWN', 'ValidationError'],
      ['FOREIGN', 'ValidationError'],
    ]);
  });
});
