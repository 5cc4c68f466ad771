import { type EntityManager, MikroORM, type Options } from '@mikro-orm/postgresql';
import { attachGlobalFilters, type FilterDefinition, type GlobalFilters } from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { createDatabase } from '../support/database.js';

interface Model {
  entities: Options['entities'];
  /** Without filters, the ORM is plain MikroORM. */
  filters?: FilterDefinition[];
  /** Plain SQL, run before each test in a database whose tables are empty. */
  seed: string;
  config?: Options;
  /** Schemas that get a copy of the wildcard entities' tables. */
  schemas?: string[];
}

export type Work<Result = unknown> = (em: EntityManager) => Result;

const TABLES = `select format('%I.%I', schemaname, tablename) as name from pg_tables
  where schemaname not in ('pg_catalog', 'information_schema')`;

/** Gives the enclosing suite an ORM on a database of its own. Work runs in a fork, and ends in a flush. */
export function useWrites({ entities, filters: definitions, seed, config, schemas = [] }: Model) {
  let database: Awaited<ReturnType<typeof createDatabase>>;
  let client: pg.Client;
  let orm: MikroORM;
  let filters: GlobalFilters;
  let tables: string[];
  const statements: string[] = [];

  /** The rows of an unfiltered query, each as its values joined by spaces, sorted. */
  const sql = async (text: string) =>
    (await client.query<unknown[]>({ text, rowMode: 'array' })).rows
      .map((row) => row.map(String).join(' '))
      .sort();

  beforeAll(async () => {
    database = await createDatabase();
    client = new pg.Client(database.clientUrl);
    await client.connect();
    const onQuery = (statement: string) => {
      statements.push(statement);
      return statement;
    };
    orm = await MikroORM.init({ clientUrl: database.clientUrl, entities, onQuery, ...config });
    if (definitions) filters = attachGlobalFilters(orm, { filters: definitions, onBypass: () => undefined });
    await orm.schema.create();
    for (const schema of schemas) await orm.schema.update({ schema });
    tables = await sql(TABLES);
  });

  beforeEach(async () => {
    await client.query(`truncate ${tables.join(', ')} restart identity; ${seed}`);
    statements.length = 0;
  });

  afterAll(async () => {
    await client.end();
    await orm?.close();
    await database.drop();
  });

  async function flushed<Result>(work: Work<Result>) {
    const em = orm.em.fork();
    const result = await work(em);
    await em.flush();
    return result;
  }

  const dump = () =>
    sql(tables.map((table) => `select '${table}', t::text from ${table} t`).join(' union all '));
  const as = <Result>(tenant: string | number | bigint, work: Work<Result>) =>
    definitions ? filters.runAsTenant(tenant, () => flushed(work)) : flushed(work);
  const asAcme = <Result>(work: Work<Result>) => as('acme', work);

  /** Expects an error with this code, and every table as it was. */
  async function expectRefusal(code: string, attempt: () => Promise<unknown>) {
    const before = await dump();
    const outcome = await attempt().then(
      () => 'no error',
      (error: Error & { code?: string }) => (error.code === code ? code : error),
    );
    expect(outcome).toBe(code);
    expect(await dump()).toEqual(before);
  }

  /** Expects the write to be refused for the row `foreign`, and to change something for `own`. */
  async function expectOnlyOwn(write: (id: string) => Work, run: (work: Work) => Promise<unknown> = asAcme) {
    await expectRefusal('NOT_FOUND', () => run(write('foreign')));
    const before = await dump();
    await run(write('own'));
    expect(await dump()).not.toEqual(before);
  }

  return {
    get orm() {
      return orm;
    },
    get filters() {
      return filters;
    },
    statements,
    sql,
    dump,
    as,
    asAcme,
    acrossTenants: <Result>(work: Work<Result>) => filters.runAcrossTenants('test', () => flushed(work)),
    expectRefusal,
    expectOnlyOwn,
  };
}
