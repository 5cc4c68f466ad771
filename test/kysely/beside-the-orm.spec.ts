import { sql } from 'kysely';
import { Project, Task } from '../isolation/model.js';
import { type Db, kyselyOf, listed, useKysely } from './use-kysely.js';

const { asAcme, inspect, allRows } = useKysely();

const projects = (db: Db) => db.selectFrom('project').select('id');

describe('Kysely beside the ORM', () => {
  it('hides a loaded entity that Kysely deleted or marked', () =>
    asAcme(async (db, em) => {
      const [alpha, beta] = await em.find(Project, {}, { orderBy: { id: 'asc' } });
      await db.deleteFrom('project').where('id', '=', 'alpha').execute();
      expect(alpha.deletedAt).toBeInstanceOf(Date);
      expect(await em.findOne(Project, 'alpha')).toBeNull();
      expect(await em.findOne(Project, 'beta')).toBe(beta);
      await db.updateTable('project').set({ deleted_at: new Date() }).execute();
      expect(await em.findOne(Project, 'beta')).toBeNull();
    }));

  it('rolls a cascade back with the transaction that it ran in', async () => {
    const before = await allRows();
    const remove = async (db: Db) => {
      await db.deleteFrom('task').execute();
      throw new Error('undo');
    };
    await asAcme(async (db, em) => {
      await expect(db.transaction().execute(remove)).rejects.toThrow('undo');
      await expect(em.transactional((inner) => remove(kyselyOf(inner)))).rejects.toThrow('undo');
    });
    expect(await allRows()).toEqual(before);
  });

  it('keeps a good write when a refused one runs beside it', async () => {
    await asAcme((db) =>
      db.transaction().execute((trx) => {
        const move = (id: string, to: string) =>
          trx
            .updateTable('task')
            .set({ project_id: sql.lit(to) })
            .where('id', '=', id)
            .execute();
        return Promise.allSettled([move('first', 'foreign'), move('second', 'beta')]);
      }),
    );
    expect(await inspect("select project_id from task where id in ('first', 'second')")).toEqual([
      'alpha',
      'beta',
    ]);
  });

  it('lets an EntityManager work in a transaction that Kysely began', () =>
    asAcme(async (db, em) => {
      const trx = await db.startTransaction().execute();
      try {
        em.setTransactionContext(trx);
        await kyselyOf(em).deleteFrom('task').where('id', '=', 'first').execute();
        expect(await em.count(Task)).toBe(3);
      } finally {
        await trx.rollback().execute();
      }
    }));

  it("refuses an instance that outlives the ORM's transaction", () =>
    asAcme(async (_, em) => {
      const db = await em.transactional((inner) => Promise.resolve(kyselyOf(inner)));
      await expect(projects(db).execute()).rejects.toThrow('already committed');
    }));

  it('checks a streamed write', async () => {
    const removed: object[] = [];
    await asAcme(async (db) => {
      for await (const row of db.deleteFrom('project').returning('id').stream()) removed.push(row);
    });
    expect(listed(removed)).toEqual(['alpha', 'beta']);
    expect(await inspect('select id from project where deleted_at is not null')).toEqual([
      'alpha',
      'beta',
      'deleted',
    ]);
  });
});
