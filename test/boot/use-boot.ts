import { MikroORM, type Options } from '@mikro-orm/postgresql';
import { attachGlobalFilters } from 'nestjs-mikro-orm-filters';
import type { FilterOptions } from '../scope/use-orm.js';
import { createDatabase } from '../support/database.js';

export type Entities = NonNullable<Options['entities']>;
export type Filters = FilterOptions['filters'];

/** Starts ORMs on demand, on a database that is emptied after each test. */
export function useBoot() {
  let database: Awaited<ReturnType<typeof createDatabase>>;
  const started: MikroORM[] = [];
  const sql: string[] = [];

  beforeAll(async () => {
    database = await createDatabase();
  });

  afterEach(async () => {
    await started[0]?.em.fork().execute('drop schema public cascade; create schema public');
    await Promise.all(started.splice(0).map((orm) => orm.close()));
  });

  afterAll(() => database.drop());

  /** An ORM with no filters attached. Its tables are created only when there is a seed. */
  async function start(entities: Entities, seed?: string) {
    const orm = await MikroORM.init({
      entities,
      // MikroORM tells the request contexts of several ORMs apart by this name.
      contextName: `orm${started.length}`,
      clientUrl: database.clientUrl,
      onQuery: (statement) => {
        sql.push(statement);
        return statement;
      },
    });
    started.push(orm);
    if (seed) {
      await orm.schema.create();
      await orm.em.fork().execute(seed);
    }
    sql.length = 0;
    return orm;
  }

  async function boot(entities: Entities, definitions: Filters, seed?: string) {
    const orm = await start(entities, seed);
    const filters = attachGlobalFilters(orm, { filters: definitions, onBypass: () => undefined });
    return { orm, filters, em: orm.em.fork() };
  }

  return { start, boot, sql };
}
