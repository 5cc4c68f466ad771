import type { EntityManager, MikroKyselyPluginOptions } from '@mikro-orm/postgresql';
import type { Kysely } from 'kysely';
import pg from 'pg';
import { entities } from '../isolation/model.js';
import { FILTERED_TABLES, SEED } from '../isolation/seed.js';
import { useModel } from '../models/use-model.js';

/** Names change with the naming option, so no static type fits them all. */
export type Db = Kysely<any>;

/** Turns table and column names into those of a naming option. It leaves the type a plain name. */
export type Names = (text: string) => 'name';

export type ReadPath = [name: string, run: (db: Db, n: Names) => Promise<object[]>, expected: string[]];

export const tasks = (db: Db, n: Names) => db.selectFrom(n('task')).select('id');

export const refusal = (code: string) => ({ name: 'GlobalFilterError', code });

export const NAMINGS: [string, MikroKyselyPluginOptions][] = [
  ['tables and columns', {}],
  ['entities', { tableNamingStrategy: 'entity' }],
  ['properties', { columnNamingStrategy: 'property' }],
  [
    'entities and properties, with values and hooks',
    {
      tableNamingStrategy: 'entity',
      columnNamingStrategy: 'property',
      convertValues: true,
      processOnCreateHooks: true,
      processOnUpdateHooks: true,
    },
  ],
];

export function kyselyOf(em: EntityManager, options: MikroKyselyPluginOptions = {}) {
  return em.getKysely(options) as unknown as Db;
}

export function namesFor({ tableNamingStrategy, columnNamingStrategy }: MikroKyselyPluginOptions): Names {
  const table = (name: string) => (tableNamingStrategy ? name[0].toUpperCase() + name.slice(1) : name);
  const properties: Record<string, string> = { tenant_id: 'tenantId', deleted_at: 'deletedAt' };
  const column = (name: string) => (columnNamingStrategy ? (properties[name] ?? name.slice(0, -3)) : name);
  return (text) =>
    text
      .replace(/\b(task|project|member|tag|comment|category)\b/g, table)
      .replace(/\b(tenant_id|deleted_at|project_id|author_id|lead_id)\b/g, column) as 'name';
}

/** Each row's values, joined with a colon, sorted. */
export const listed = (rows: readonly object[]) =>
  rows.map((row) => Object.values(row).map(String).join(':')).sort();

/** What reaches the `pg` driver, since Kysely does not pass MikroORM's `onQuery`. */
export async function statementsOf(work: () => Promise<unknown>) {
  const prototype = pg.Client.prototype as unknown as { query: (...args: unknown[]) => unknown };
  const { query } = prototype;
  const sent: unknown[] = [];
  prototype.query = function (...args) {
    sent.push(args[0]);
    return query.apply(this, args);
  };
  try {
    await work();
  } finally {
    prototype.query = query;
  }
  return sent;
}

/** The task tracker of the isolation suite, reached through Kysely. */
export function useKysely() {
  const app = useModel({ entities, seed: SEED });
  const dump = (where: (table: string) => string) =>
    app.inspect(
      [...FILTERED_TABLES, 'category', 'task_tags']
        .map((table) => `select cast(t as text) from ${table} as t where ${where(table)}`)
        .join(' union all '),
    );
  return {
    app,
    inspect: app.inspect,
    asAcme: <T>(work: (db: Db, em: EntityManager) => Promise<T>, options?: MikroKyselyPluginOptions) =>
      app.asAcme((em) => work(kyselyOf(em, options), em)),
    allRows: () => dump(() => 'true'),
    /** The rows that are another tenant's, or were deleted to begin with. */
    hiddenRows: () => dump((table) => `${table === 'task_tags' ? 'task_id' : 'id'} ~ '^(foreign|deleted)'`),
  };
}
