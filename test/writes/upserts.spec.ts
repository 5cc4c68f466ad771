import { Project, Task, useTracker } from './tracker.js';
import type { Work } from './use-writes.js';

const { asAcme, sql, expectRefusal } = useTracker({ batchSize: 2 });

describe('under a partial unique index on the tenant and the name', () => {
  const budgets = (name: string) =>
    sql(`select tenant_id, deleted_at is null, budget from project where name = '${name}'`);

  describe.each<[string, (name: string) => Work]>([
    ['upsert', (name) => (em) => em.upsert(Project, { name, budget: 5 })],
    [
      'upsert that names only the name',
      (name) => (em) => em.upsert(Project, { name, budget: 5 }, { onConflictFields: ['name'] }),
    ],
    [
      'upsertMany',
      (name) => (em) =>
        em.upsertMany(Project, [
          { name, budget: 5 },
          { name: 'new', budget: 1 },
        ]),
    ],
    [
      'a builder',
      (name) => (em) => em.qb(Project).insert({ name, budget: 5 }).onConflict('name').merge().execute(),
    ],
  ])('%s', (_name, upsert) => {
    it('merges into the own live row', async () => {
      await asAcme(upsert('own'));
      expect(await budgets('own')).toEqual(['acme true 5']);
    });

    it('inserts beside a deleted row', async () => {
      await asAcme(upsert('deleted'));
      expect(await budgets('deleted')).toEqual(['acme false null', 'acme true 5']);
    });

    it("inserts beside another tenant's row", async () => {
      await asAcme(upsert('foreign'));
      expect(await budgets('foreign')).toEqual(['acme true 5', 'globex true null']);
    });
  });

  it('gives the own live row where it ignores the conflict', async () => {
    const project = await asAcme((em) =>
      em.upsert(Project, { name: 'own', budget: 5 }, { onConflictAction: 'ignore' }),
    );
    expect(project).toMatchObject({ id: 'own', budget: null });
  });
});

describe('a collision with a hidden row', () => {
  it('is refused for a deleted row of the same tenant', () =>
    expectRefusal('CONFLICT', () => asAcme((em) => em.upsert(Project, { id: 'deleted', budget: 5 }))));

  describe.each([
    [
      'by batch size',
      [
        { id: 'own', budget: 5 },
        { id: 'new', budget: 5 },
        { id: 'foreign', budget: 5 },
      ],
    ],
    [
      'by shape',
      [
        { id: 'own', budget: 5 },
        { id: 'foreign', name: 'changed' },
      ],
    ],
  ])('in an upsertMany that is split %s', (_name, rows) => {
    it('undoes the earlier parts', () =>
      expectRefusal('CONFLICT', () => asAcme((em) => em.upsertMany(Project, rows))));

    it('leaves nothing of them in a transaction that goes on', async () => {
      await asAcme((outer) =>
        outer.transactional(async (em) => {
          await expect(em.upsertMany(Project, rows)).rejects.toMatchObject({ code: 'CONFLICT' });
          expect(await em.findOne(Project, 'new')).toBeNull();
        }),
      );
      expect(await sql('select id from project where budget = 5')).toEqual([]);
    });

    it('writes them without that row', async () => {
      const own = [...rows.slice(0, -1), { id: 'other', name: 'other', budget: 5 }];
      await asAcme((em) => em.upsertMany(Project, own));
      expect(await sql('select id from project where budget = 5')).toEqual(own.map(({ id }) => id).sort());
    });
  });

  it('shows none of the row, in the error or the identity map', async () => {
    await sql(`update task set name = 'secret' where id = 'foreign'`);
    await asAcme(async (em) => {
      for (const onConflictAction of ['merge', 'ignore'] as const) {
        const error = await em
          .upsert(Task, { id: 'foreign' }, { onConflictAction })
          .catch((thrown: Error) => thrown);
        expect(error).toMatchObject({ code: 'CONFLICT' });
        expect(JSON.stringify(error, Object.getOwnPropertyNames(error))).not.toMatch(/secret|globex/);
      }
      expect(em.getUnitOfWork().getIdentityMap().keys()).toEqual([]);
    });
  });

  it('can be caught in a nested transaction, like a unique violation', async () => {
    await asAcme((outer) =>
      outer.transactional(async (em) => {
        await em.insert(Task, { id: 'before' });
        const upsert = em.transactional((inner) => inner.upsert(Task, { id: 'foreign', name: 'changed' }));
        await expect(upsert).rejects.toMatchObject({ code: 'CONFLICT' });
      }),
    );
    expect(await sql(`select id from task where id = 'before'`)).toEqual(['before']);
  });
});
