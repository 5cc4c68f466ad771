import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { attachGlobalFilters, softDeleteFilter, tenantFilter } from 'nestjs-mikro-orm-filters';
import pg from 'pg';
import { createDatabase, type TestDatabase } from '../support/database.js';
import { entities } from './model.js';
import type { Inspect } from './path.js';
import { SEED } from './seed.js';

const definitions = [tenantFilter(), softDeleteFilter()];

/** Turns the ordinary ORM config into the one under test. */
export interface Configure {
  (config: Options, filters: typeof definitions): Options | Promise<Options>;
  /** For a database on another server than the shared one. */
  createDatabase?: () => Promise<TestDatabase>;
  /** For tables that differ from the model's. */
  createSchema?: (orm: MikroORM) => Promise<unknown>;
}

export type Fixture = Awaited<ReturnType<typeof createFixture>>;

export async function createFixture(configure: Configure = (config) => config, attached = definitions) {
  const database = await (configure.createDatabase ?? createDatabase)();
  const statements: string[] = [];
  const onQuery = (sql: string) => {
    statements.push(sql);
    return sql;
  };
  const orm = await MikroORM.init(
    await configure({ clientUrl: database.clientUrl, entities, onQuery }, definitions),
  );
  await (configure.createSchema?.(orm) ?? orm.schema.create());
  const filters = attachGlobalFilters(orm, { filters: attached, onBypass: () => undefined });

  const client = new pg.Client(database.clientUrl);
  await client.connect();
  const seed = () => client.query(SEED);
  const inspect: Inspect = async (text) => {
    const { rows } = await client.query<unknown[]>({ text, rowMode: 'array' });
    return rows.map(([value]) => value).sort();
  };
  await seed();

  async function close() {
    await client.end();
    await orm.close();
    await database.drop();
  }

  return { orm, filters, statements, seed, inspect, close };
}
