import { sql } from 'kysely';
import { refusedWrites } from './refused-writes.js';
import { type Db, kyselyOf, listed, namesFor, NAMINGS, statementsOf, useKysely } from './use-kysely.js';
import { statements, writePaths } from './write-paths.js';

const { app, asAcme, inspect, allRows, hiddenRows } = useKysely();

describe.each(NAMINGS)('Kysely writes, naming %s', (_, options) => {
  const n = namesFor(options);
  const { insertTask, updateTasks } = statements(n);
  const WRITES = writePaths(n);

  type Place = (work: (db: Db) => Promise<unknown>) => Promise<unknown>;
  const PLACES: [string, Place][] = [
    ['on the pool', (work) => asAcme(work, options)],
    ["in Kysely's transaction", (work) => asAcme((db) => db.transaction().execute(work), options)],
    ['on a single connection', (work) => asAcme((db) => db.connection().execute(work), options)],
    [
      "in the ORM's transaction",
      (work) => app.asAcme((em) => em.transactional((inner) => work(kyselyOf(inner, options)))),
    ],
  ];

  // Where a statement runs does not depend on its names.
  describe.each(options.convertValues ? PLACES : PLACES.slice(0, 1))('%s', (_place, within) => {
    it.each(WRITES)('keeps %s to its own rows', async (_name, run, query, expected) => {
      const before = await hiddenRows();
      await within((db) => run(db).execute());
      expect(await inspect(query)).toEqual(expected);
      expect(await hiddenRows()).toEqual(before);
    });

    // The error is caught inside, so that a transaction goes on to commit.
    it.each(refusedWrites(n))('refuses %s, and leaves nothing', async (_name, run, code) => {
      const before = await allRows();
      await within((db) =>
        expect(run(db).execute()).rejects.toMatchObject({ name: 'GlobalFilterError', code }),
      );
      expect(await allRows()).toEqual(before);
    });
  });

  it('sends nothing without a tenant', async () => {
    const db = kyselyOf(app.orm.em.fork(), options);
    for (const [, run] of WRITES) {
      const sent = await statementsOf(() =>
        expect(run(db).execute()).rejects.toMatchObject({ code: 'MISSING_TENANT' }),
      );
      expect(sent).toEqual([]);
    }
  });

  it('gives the results that Kysely promises', () =>
    asAcme(async (db) => {
      const added = insertTask(db, { [n('project_id')]: sql`'beta'` }).returning(['id', n('tenant_id')]);
      expect(await added.execute()).toEqual([{ id: 'new', [n('tenant_id')]: 'acme' }]);
      const moved = await updateTasks(db, { [n('project_id')]: sql`'beta'` }).executeTakeFirstOrThrow();
      expect(moved.numUpdatedRows).toBe(5n);
      const gone = db
        .deleteFrom(n('task'))
        .where('points', '<', 2)
        .returning('name')
        .modifyEnd(sql`-- why`);
      expect(listed(await gone.execute())).toEqual(['FIRST', 'null']);
      expect((await db.deleteFrom(n('task')).executeTakeFirstOrThrow()).numDeletedRows).toBe(3n);
    }, options));
});
