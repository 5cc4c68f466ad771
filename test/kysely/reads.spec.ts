import { CONNECTION_PATHS, READ_PATHS } from './read-paths.js';
import { kyselyOf, listed, namesFor, NAMINGS, statementsOf, useKysely } from './use-kysely.js';

const { app, asAcme } = useKysely();

describe.each(NAMINGS)('Kysely reads, naming %s', (_, options) => {
  const n = namesFor(options);

  it.each([...READ_PATHS, ...CONNECTION_PATHS])('filters %s', async (_name, run, expected) => {
    expect(listed(await asAcme((db) => run(db, n), options))).toEqual(expected.toSorted());
  });

  it.each(READ_PATHS)("filters %s in the ORM's transaction", async (_name, run, expected) => {
    const rows = await app.asAcme((em) => em.transactional((inner) => run(kyselyOf(inner, options), n)));
    expect(listed(rows)).toEqual(expected.toSorted());
  });

  it('sends nothing without a tenant', async () => {
    const db = kyselyOf(app.orm.em.fork(), options);
    for (const [, run] of READ_PATHS) {
      const sent = await statementsOf(() =>
        expect(run(db, n)).rejects.toMatchObject({ code: 'MISSING_TENANT' }),
      );
      expect(sent).toEqual([]);
    }
  });
});
