import { vouchFor } from '../../filters/src/last-check/last-check.js';
import type { Parts } from '../../filters/src/mikro-orm/parts.js';
import type { SqlModel } from '../../filters/src/predicate/sql-text.js';

export interface StoredIndex {
  readonly name: string;
  /** The whole `create index` statement. */
  readonly definition: string;
  /** The key, without `include` columns: a column's name, or null for an expression. */
  readonly key: readonly (string | null)[];
  readonly predicate: string | null;
  readonly unique: boolean;
  readonly primary: boolean;
  readonly valid: boolean;
  readonly nullsCollide: boolean;
  /** Set where the index belongs to a unique constraint. */
  readonly constraint: { readonly deferrable: boolean; readonly deferred: boolean } | null;
  /** A foreign key depends on it. */
  readonly referenced: boolean;
}

/** A foreign key with `on delete cascade`. */
export interface StoredCascade {
  readonly name: string;
  readonly definition: string;
  readonly columns: readonly string[];
  readonly parentId: string;
}

/** A foreign key with `on delete set null` or `set default`. */
export interface StoredReset {
  readonly name: string;
  readonly definition: string;
  /** The columns that it sets. */
  readonly columns: readonly string[];
}

export interface StoredTable {
  readonly id: string;
  readonly schema: string;
  readonly name: string;
  /** The search path finds it without its schema. */
  readonly visible: boolean;
  /** False for a view or a foreign table, which has no indexes or constraints to judge. */
  readonly holdsRows: boolean;
  readonly columns: readonly { readonly name: string; readonly nullable: boolean }[];
  readonly indexes: readonly StoredIndex[];
  readonly cascades: readonly StoredCascade[];
  readonly resets: readonly StoredReset[];
}

const namesOf = (numbers: string): string => `array(
  select a.attname from unnest(${numbers}) with ordinality as k(number, position)
  left join pg_attribute a on a.attrelid = t.oid and a.attnum = k.number order by k.position)`;

const COLUMNS = `
  select a.attname as name, not (a.attnotnull or y.typnotnull) as nullable
  from pg_attribute a join pg_type y on y.oid = a.atttypid
  where a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped`;

// indnullsnotdistinct is read through JSON because PostgreSQL has it only from version 15.
const INDEXES = `
  select c.relname as name, pg_get_indexdef(c.oid) as definition,
    ${namesOf('i.indkey[0:i.indnkeyatts - 1]')} as key,
    pg_get_expr(i.indpred, t.oid) as predicate,
    i.indisunique as unique, i.indisprimary as primary, i.indisvalid as valid,
    (to_jsonb(i) ->> 'indnullsnotdistinct') is not distinct from 'true' as "nullsCollide",
    (select json_build_object('deferrable', condeferrable, 'deferred', condeferred)
      from pg_constraint where conrelid = t.oid and conindid = c.oid and contype = 'u') as constraint,
    c.oid in (select conindid from pg_constraint where contype = 'f') as referenced
  from pg_index i join pg_class c on c.oid = i.indexrelid
  where i.indrelid = t.oid order by c.relname`;

const CASCADES = `
  select conname as name, pg_get_constraintdef(f.oid) as definition,
    ${namesOf('f.conkey')} as columns, confrelid::text as "parentId"
  from pg_constraint f
  where conrelid = t.oid and contype = 'f' and confdeltype = 'c' and conparentid = 0 order by conname`;

// confdelsetcols, too, is there only from version 15.
const SET_COLUMNS = `coalesce(translate(to_jsonb(f) ->> 'confdelsetcols', '[]', '{}')::int2[], f.conkey)`;

const RESETS = `
  select conname as name, pg_get_constraintdef(f.oid) as definition, ${namesOf(SET_COLUMNS)} as columns
  from pg_constraint f
  where conrelid = t.oid and contype = 'f' and confdeltype in ('n', 'd') and conparentid = 0 order by conname`;

export const listOf = (query: string): string =>
  `(select coalesce(json_agg(item), '[]') from (${query}) as item)`;

const TABLES = `
  select t.oid::text as id, n.nspname as schema, t.relname as name, pg_table_is_visible(t.oid) as visible,
    t.relkind in ('r', 'p') as "holdsRows",
    ${listOf(COLUMNS)} as columns, ${listOf(INDEXES)} as indexes, ${listOf(CASCADES)} as cascades,
    ${listOf(RESETS)} as resets
  from pg_class t join pg_namespace n on n.oid = t.relnamespace
  where t.relkind in ('r', 'p', 'v', 'm', 'f') and n.nspname !~ '^pg_' and n.nspname <> 'information_schema'
  order by n.nspname, t.relname`;

/** The model, and the ORM whose database is compared with it. */
export type Examined = SqlModel & Pick<Parts, 'orm'>;

/**
 * Asks the primary, since a replica may not have the latest migration yet. The last check lets it pass: the doctor
 * counts rows whatever filters hide them.
 */
export function select<Row extends object>({ orm }: Examined, sql: string): Promise<Row[]> {
  return orm.driver.getConnection('write').execute<Row[]>(sql, vouchFor([]));
}

export function readTables(model: Examined): Promise<StoredTable[]> {
  return select(model, TABLES);
}

export function labelOf({ schema, name, visible }: StoredTable): string {
  return visible ? name : `${schema}.${name}`;
}

export function isNullable({ columns }: StoredTable, column: string): boolean {
  return columns.some(({ name, nullable }) => name === column && nullable);
}

/** Quotes one name as it is. MikroORM's quoting would split it at a dot. */
export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** The name of the table, or of an index on it, as SQL. */
export function sqlName(table: StoredTable, name = table.name): string {
  return table.visible ? quote(name) : `${quote(table.schema)}.${quote(name)}`;
}
