import { MikroORM, type Options } from '@mikro-orm/postgresql';
import {
  type Acceptance,
  attachGlobalFilters,
  diagnose,
  type Finding,
  type GlobalFilters,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { createDatabase, type TestDatabase } from '../support/database.js';

export const summarise = (findings: Finding[]) =>
  findings.map(({ severity, table, code }) => `${severity} ${table} ${code}`);

/** Gives each test of the enclosing suite the model's schema afresh, changed by `setUp`. */
export function useDoctor(entities: Options['entities'], setUp = '') {
  let database: TestDatabase;
  let client: pg.Client;
  let orm: MikroORM;
  let filters: GlobalFilters;
  let schema: string;

  beforeAll(async () => {
    database = await createDatabase();
    client = new pg.Client(database.clientUrl);
    await client.connect();
    orm = await MikroORM.init({ clientUrl: database.clientUrl, entities });
    filters = attachGlobalFilters(orm, {
      filters: [tenantFilter(), softDeleteFilter()],
      strict: true,
      onBypass: () => undefined,
    });
    schema = await orm.schema.getCreateSchemaSQL({ wrap: false });
  });

  beforeEach(async () => {
    const { rows } = await client.query(
      `select nspname from pg_namespace where nspname !~ '^pg_|^information_schema$'`,
    );
    const drops = rows.map(({ nspname }) => `drop schema "${nspname}" cascade;`);
    await client.query(`${drops.join('')} create schema public; ${schema}; ${setUp}`);
  });

  afterAll(async () => {
    await client.end();
    await orm?.close();
    await database.drop();
  });

  const sql = (text: string) => client.query(text);
  const after = async (change: string, accept?: Acceptance[]) => {
    await sql(change);
    return diagnose(filters, { accept });
  };

  return {
    sql,
    after,
    /** Expects exactly these findings after a change, and none after their fixes have run. */
    provokeAndMend: async (change: string, ...expected: string[]) => {
      const findings = await after(change);
      expect(summarise(findings)).toEqual(expected);
      expect(await after(findings.map(({ fix }) => fix).join('\n'))).toEqual([]);
      return findings;
    },
  };
}
