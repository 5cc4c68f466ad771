import { usePolicies } from '../row-level-security/use-policies.js';
import { refusedWrites } from './refused-writes.js';
import { READ_PATHS } from './read-paths.js';
import { type Db, kyselyOf, listed, namesFor } from './use-kysely.js';
import { writePaths } from './write-paths.js';

const policies = usePolicies();
const n = namesFor({});
type Work = (db: Db) => Promise<unknown>;

describe.each<[string, (db: Db, work: Work) => Promise<unknown>]>([
  ['on the pool', (db, work) => work(db)],
  ['in a transaction', (db, work) => db.transaction().execute(work)],
  ['on a single connection', (db, work) => db.connection().execute(work)],
])('Kysely behind row-level security, %s', (_, within) => {
  const asAcme = (work: Work) => policies.as('acme', () => within(kyselyOf(policies.orm.em), work));

  it.each(READ_PATHS)('filters %s', async (_name, run, expected) => {
    await asAcme(async (db) => expect(listed(await run(db, n))).toEqual(expected.toSorted()));
  });

  it.each(writePaths(n))('keeps %s to its own rows', async (_name, run, query, expected) => {
    await asAcme((db) => run(db).execute());
    expect(await policies.inspect(query)).toEqual(expected);
  });

  it.each(refusedWrites(n))('refuses %s', async (_name, run, code) => {
    await asAcme((db) => expect(run(db).execute()).rejects.toMatchObject({ code }));
  });
});
