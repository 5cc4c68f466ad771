import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { attachGlobalFilters, type GlobalFilters } from 'nestjs-mikro-orm-filters';
import { createDatabase } from '../support/database.js';

export type FilterOptions = Parameters<typeof attachGlobalFilters>[1];
export type Bypass = Parameters<NonNullable<FilterOptions['onBypass']>>[0];

interface Setup {
  config: Partial<Options>;
  filters: FilterOptions['filters'];
  /** Plain SQL that runs on empty tables before each test. */
  seed: string;
}

export interface FilteredOrm {
  orm: MikroORM;
  filters: GlobalFilters;
  /** The statements that the current test has sent. */
  sql: string[];
  bypasses: Bypass[];
}

/** Gives the enclosing suite a database and a filtered ORM. The fields are filled before the first test. */
export function useOrm({ config, filters, seed }: Setup): FilteredOrm {
  const app = { sql: [], bypasses: [] } as unknown as FilteredOrm;
  let database: Awaited<ReturnType<typeof createDatabase>>;
  let emptyTables: string;

  beforeAll(async () => {
    database = await createDatabase();
    app.orm = await MikroORM.init({
      ...config,
      clientUrl: database.clientUrl,
      schemaGenerator: { createForeignKeyConstraints: false },
      onQuery: (sql) => {
        app.sql.push(sql);
        return sql;
      },
    });
    app.filters = attachGlobalFilters(app.orm, {
      filters,
      onBypass: (bypass) => {
        app.bypasses.push(bypass);
      },
    });
    await app.orm.schema.create();
    emptyTables = [...app.orm.getMetadata().getAll().values()]
      .map((meta) => `delete from "${meta.tableName}";`)
      .join('');
  });

  beforeEach(async () => {
    await app.orm.em.fork().execute(emptyTables + seed);
    await app.orm.config.getResultCacheAdapter().clear();
    app.sql.length = 0;
    app.bypasses.length = 0;
  });

  afterAll(async () => {
    await app.orm.close();
    await database.drop();
  });

  return app;
}

export const ids = (rows: Iterable<{ id: number }>) => [...rows].map((row) => row.id).sort((a, b) => a - b);

/** Turns a throw into a rejection, for calls that may fail either way. */
export const attempt = (work: () => unknown) => Promise.resolve().then(work);

/** Holds each caller until `count` of them wait, which makes concurrent blocks overlap for certain. */
export function barrier(count: number): () => Promise<void> {
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return () => {
    if (--count === 0) open();
    return opened;
  };
}

export async function collect<T>(stream: AsyncIterable<T>): Promise<T[]> {
  const rows: T[] = [];
  for await (const row of stream) rows.push(row);
  return rows;
}
