import { randomBytes } from 'node:crypto';
import { MikroORM } from '@mikro-orm/postgresql';
import ormConfig from '../../apps/demo/src/mikro-orm.config.js';
import { migrationsList } from '../../migrations/index.js';
import { restrictedUrl } from '../../scripts/restricted-role.mjs';
import { asRestrictedOwner, createDatabase, type TestDatabase } from '../support/database.js';
import { query, start } from './support.js';

const role = `filters_test_${randomBytes(8).toString('hex')}`;
let database: TestDatabase;

beforeEach(async () => {
  database = await createDatabase();
});

afterEach(async () => {
  await database.drop();
  await query(process.env.TEST_SERVER_URL ?? '', `drop role if exists ${role}`);
});

async function startAndStop() {
  const url = await restrictedUrl(database.clientUrl, role);
  await (await start(url)).close();
  return url;
}

async function expectPoliciesToHold(url: string) {
  expect(await query(database.clientUrl, 'select from task')).toHaveLength(7);
  expect(await query(url, 'select from task')).toEqual([]);
}

describe("the start script, given a superuser's URL,", () => {
  it('gives the same restricted role at each start', async () => {
    const url = await startAndStop();

    expect(await startAndStop()).toBe(url);
    await expectPoliciesToHold(url);
  });

  it('creates a missing database', async () => {
    await database.drop();

    await expectPoliciesToHold(await startAndStop());
  });

  it("hands over the demo's tables that the superuser made, and no others", async () => {
    const orm = await MikroORM.init({
      ...ormConfig,
      clientUrl: database.clientUrl,
      migrations: { ...ormConfig.migrations, migrationsList: migrationsList.slice(0, 1), silent: true },
    });
    await orm.migrator.up().finally(() => orm.close());
    await query(database.clientUrl, 'create table unrelated ()');

    const url = await startAndStop();

    await expectPoliciesToHold(url);
    await expect(query(url, 'select from unrelated')).rejects.toThrow('permission denied');
  });
});

it("uses a restricted role's URL as it is", async () => {
  const url = await asRestrictedOwner(database.clientUrl);

  expect(await restrictedUrl(url, role)).toBe(url);
});
