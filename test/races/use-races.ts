import { MikroORM, type Options } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  type GlobalFilters,
  softDeleteFilter,
  SoftDeletes,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { behindPolicies } from '../row-level-security/behind-policies.js';
import { createDatabase, type TestDatabase } from '../support/database.js';
import type { Model } from './models.js';
import type { Operation } from './operations.js';
import { gate, interleave, type Pick } from './scheduler.js';

export const POLICIES = ['off', 'on'] as const;

/** By id: all that a row holds, without the time of its delete. A link's id is made of its ends. */
export type Rows = Record<string, { tenant?: string; parent?: string; deleted: boolean }>;

export type Races = ReturnType<typeof useRaces>;

/** Gives the enclosing suite a database of its own, on which every run starts from the model's seed. */
export function useRaces({ entities, seed }: Model, policies: (typeof POLICIES)[number]) {
  let database: TestDatabase;
  let observer: pg.Client;
  let orm: MikroORM;
  let filters: GlobalFilters;
  let tables: string[];

  beforeAll(async () => {
    database = await createDatabase();
    const { clientUrl } = database;
    observer = new pg.Client(clientUrl);
    await observer.connect();
    // By default each deadlock would take a second to find.
    await observer.query(`alter database ${observer.database} set deadlock_timeout = '20ms'`);
    const definitions = [tenantFilter(), softDeleteFilter()];
    const config: Options = { clientUrl, entities, driverOptions: { onPoolCreated: gate } };
    orm = await MikroORM.init(policies === 'on' ? await behindPolicies(config, definitions) : config);
    filters = attachGlobalFilters(orm, { filters: definitions, onBypass: () => undefined });
    await orm.schema.create();
    const { rows } = await observer.query<{ tablename: string; rowsecurity: boolean }>(
      `select tablename, rowsecurity from pg_tables where schemaname = 'public'`,
    );
    expect(rows.filter(({ rowsecurity }) => rowsecurity !== (policies === 'on'))).toEqual([]);
    tables = rows.map(({ tablename }) => tablename);
  });

  afterAll(async () => {
    await observer.end();
    await orm?.close();
    await database.drop();
  });

  const reset = () => observer.query(`${tables.map((table) => `delete from ${table};`).join('')} ${seed}`);

  const perform = ({ tenant = 'acme', run }: Operation, inTransaction = true) =>
    filters.runAsTenant(tenant, () => {
      const softDeletes = new SoftDeletes(filters);
      const em = orm.em.fork();
      return inTransaction ? em.transactional((inner) => run(inner, softDeletes)) : run(em, softDeletes);
    });

  async function read(): Promise<Rows> {
    const { rows } = await observer.query<{ row: Record<string, string | undefined> }>(
      tables.map((table) => `select to_jsonb(each) as row from ${table} as each`).join(' union all '),
    );
    return Object.fromEntries(
      rows.map(({ row }) => [
        row.id ?? `${row.task_id} + ${row.tag_id}`,
        { tenant: row.tenant_id, parent: row.parent_id ?? undefined, deleted: !!row.deleted_at },
      ]),
    );
  }

  return {
    /** Without `inTransaction`, an operation has only the transactions that the ORM and the library open. */
    async race(operations: readonly Operation[], pick: Pick, inTransaction = true) {
      await reset();
      const work = operations.map((operation) => () => perform(operation, inTransaction));
      return { ...(await interleave(observer, work, pick)), rows: await read() };
    },
    /** Rejects as the first operation that fails. */
    async oneByOne(operations: readonly Operation[]): Promise<Rows> {
      await reset();
      for (const operation of operations) await perform(operation);
      return read();
    },
  };
}
