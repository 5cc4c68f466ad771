import { type EntityManager, MikroORM, type Options } from '@mikro-orm/postgresql';
import {
  attachGlobalFilters,
  type GlobalFilters,
  softDeleteFilter,
  tenantFilter,
} from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import type { Configure } from '../isolation/fixture.js';
import { createDatabase } from '../support/database.js';

export { STRATEGIES } from '../isolation/path.js';

interface Model {
  entities: Options['entities'];
  /** Default: the tenant and soft-delete filters. */
  filters?: Parameters<typeof attachGlobalFilters>[1]['filters'];
  /** Plain SQL, run before each test in a database whose tables are empty. */
  seed: string;
  config?: Options;
  onBypass?: Parameters<typeof attachGlobalFilters>[1]['onBypass'];
  strict?: boolean;
  /** Such as `behindPolicies`. */
  configure?: Configure;
  /** Schemas that get a copy of the wildcard entities' tables. */
  schemas?: string[];
}

const EMPTY_ALL_TABLES = `do $$ begin execute (
  select 'truncate ' || string_agg(format('%I.%I', schemaname, tablename), ', ')
  from pg_tables where schemaname not in ('pg_catalog', 'information_schema')
); end $$`;

/** Gives the enclosing suite an attached ORM on a database of its own. */
export function useModel({
  entities,
  filters: given,
  seed,
  config,
  configure,
  onBypass,
  strict,
  schemas = [],
}: Model) {
  const definitions = [...(given ?? [tenantFilter(), softDeleteFilter()])];
  let database: Awaited<ReturnType<typeof createDatabase>>;
  let client: pg.Client;
  let orm: MikroORM;
  let filters: GlobalFilters;

  beforeAll(async () => {
    database = await createDatabase();
    client = new pg.Client(database.clientUrl);
    await client.connect();
    const options = { clientUrl: database.clientUrl, entities, ...config };
    orm = await MikroORM.init((await configure?.(options, definitions)) ?? options);
    filters = attachGlobalFilters(orm, {
      filters: definitions,
      onBypass: onBypass ?? (() => undefined),
      strict,
    });
    await orm.schema.create();
    for (const schema of schemas) await orm.schema.update({ schema });
  });

  beforeEach(() => client.query(`${EMPTY_ALL_TABLES}; ${seed}`));

  afterAll(async () => {
    await client.end();
    await orm?.close();
    await database.drop();
  });

  const as = <T>(tenant: string | number | bigint, work: (em: EntityManager) => Promise<T>) =>
    filters.runAsTenant(tenant, () => work(orm.em.fork()));

  return {
    get orm() {
      return orm;
    },
    get filters() {
      return filters;
    },
    as,
    asAcme: <T>(work: (em: EntityManager) => Promise<T>) => as('acme', work),
    /** The first column of an unfiltered query, sorted. */
    inspect: async (text: string) =>
      (await client.query<unknown[]>({ text, rowMode: 'array' })).rows.map(([value]) => value).sort(),
  };
}
