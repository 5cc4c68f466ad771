import pg from 'pg';
import { asRestrictedOwner, createDatabase, OWNER_ROLE, type TestDatabase } from '../support/database.js';
import { type Model, subtypesOf } from './model/model.js';
import { qualified, type Rows, type Table, tableName, tablesOf, valuesIn } from './model/tables.js';

type Query = (sql: string) => Promise<{ rows: any[] }>;

/** The tables that hold a row's parts: its own, and under table-per-type one for each subtype. */
function partsOf(table: Table): { name: string; kind?: string }[] {
  const kinds = table.entity?.inheritance === 'table-per-type' ? subtypesOf(table.entity) : [];
  const subtables = kinds.map((kind) => ({ name: qualified({ ...table, name: tableName(kind) }), kind }));
  return [{ name: qualified(table) }, ...subtables];
}

/** A database whose rows are written and read without an ORM, a policy or a foreign key in the way. */
export class Store {
  private constructor(
    private readonly database: TestDatabase,
    private readonly client: pg.Client,
    readonly ownerUrl: string,
  ) {}

  static async create(): Promise<Store> {
    const database = await createDatabase();
    const client = new pg.Client(database.clientUrl);
    await client.connect();
    const name = new URL(database.clientUrl).pathname.slice(1);
    // Tables without statistics look costly enough to the planner for it to compile their queries.
    await client.query(`alter database ${name} set jit = off; alter database ${name} set lock_timeout = '5s';
      set lock_timeout = '5s'; set session_replication_role = replica`);
    return new Store(database, client, await asRestrictedOwner(database.clientUrl));
  }

  async dropTables(): Promise<void> {
    await this.client.query(`drop schema if exists public, annex cascade;
      create schema public authorization ${OWNER_ROLE}; create schema annex authorization ${OWNER_ROLE}`);
  }

  async disableForeignKeys(model: Model): Promise<void> {
    const parts = tablesOf(model).flatMap(partsOf);
    await this.client.query(parts.map(({ name }) => `alter table ${name} disable trigger all`).join(';'));
  }

  async write(model: Model, rows: Rows): Promise<void> {
    const parts = tablesOf(model).flatMap((table) =>
      partsOf(table).map(({ name, kind }) => ({
        name,
        json: JSON.stringify(rows[table.name].filter((row) => !kind || row.kind === kind)),
      })),
    );
    const inserts = parts.map(
      ({ name }, at) =>
        `t${at} as (insert into ${name} select * from json_populate_recordset(null::${name}, $${at + 1}))`,
    );
    await this.client.query(parts.map(({ name }) => `delete from ${name}`).join(';'));
    await this.client.query(
      `with ${inserts.join()} select`,
      parts.map(({ json }) => json),
    );
  }

  async read(model: Model, query: Query = (sql) => this.client.query(sql)): Promise<Rows> {
    const tables = tablesOf(model);
    const lists = tables
      .flatMap(partsOf)
      .map(({ name }) => `(select json_agg(t order by t::text) from ${name} t) "${name}"`);
    const [found] = (await query(`select ${lists.join()}`)).rows;
    const rowsIn = (table: Table) => {
      const [own, ...subtables] = partsOf(table);
      const rows = new Map<string, any>(
        (found[own.name] ?? []).map((row: any) => [valuesIn(row, table.key), row]),
      );
      for (const { name, kind } of subtables) {
        for (const part of found[name] ?? [])
          Object.assign(rows.get(valuesIn(part, table.key)) ?? {}, part, { kind });
      }
      return [...rows.values()];
    };
    return Object.fromEntries(tables.map((table) => [table.name, rowsIn(table)]));
  }

  async drop(): Promise<void> {
    await this.client.end();
    await this.database.drop();
  }
}
