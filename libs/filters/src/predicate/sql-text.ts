import type { AbstractSqlDriver, AbstractSqlPlatform } from '@mikro-orm/postgresql';
import type { Catalogue } from '../model/catalogue.js';
import { type ForeignKey, keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { cached } from '../support/cached.js';

/** A table as one part of a statement names it. */
export interface Table {
  readonly alias: string;
  /** The statement's schema, for entities without a fixed one. */
  readonly schema: string | undefined;
}

type Pointer = Omit<ForeignKey, 'property'>;

/** Throughout, an empty string is the condition that every row meets. */
export function allOf(conditions: readonly string[]): string {
  return conditions.reduce(both, '');
}

export function both(one: string, other: string): string {
  return one && other ? `${one} and ${other}` : one || other;
}

export function anyOf(conditions: readonly string[]): string {
  if (conditions.includes('')) {
    return '';
  }
  return conditions.length === 1 ? conditions[0] : `(${conditions.join(' or ')})`;
}

/** The entities, and the means to write SQL about them. */
export interface SqlModel {
  readonly catalogue: Catalogue;
  readonly text: SqlText;
}

/** Writes names, values and subqueries as PostgreSQL text. */
export class SqlText {
  private readonly quoted = new Map<string, string>();

  private readonly quoteAnew = (name: string): string => this.platform.quoteIdentifier(name);

  constructor(private readonly driver: AbstractSqlDriver) {}

  get platform(): AbstractSqlPlatform {
    return this.driver.getPlatform();
  }

  quote(identifier: string): string {
    return cached(this.quoted, identifier, this.quoteAnew);
  }

  literal(value: unknown): string {
    return String(this.platform.quoteValue(value));
  }

  column({ alias }: Pick<Table, 'alias'>, name: string): string {
    return `${this.quote(alias)}.${this.quote(name)}`;
  }

  tuple(table: Pick<Table, 'alias'>, names: readonly string[]): string {
    const columns = names.map((name) => this.column(table, name)).join(', ');
    return names.length > 1 ? `(${columns})` : columns;
  }

  schemaOf(meta: Meta, schema: string | undefined): string | undefined {
    const name = this.driver.getSchemaName(meta, { schema });
    return name === this.platform.getDefaultSchemaName() ? undefined : name;
  }

  tableName(meta: Meta, statementSchema: string | undefined): string {
    const schema = this.schemaOf(meta, statementSchema);
    return schema ? `${this.quote(schema)}.${this.quote(meta.tableName)}` : this.quote(meta.tableName);
  }

  /** Whether `list` can hold the value. */
  isListable(value: unknown): boolean {
    return typeof value !== 'object' || value === null || value instanceof Date || Buffer.isBuffer(value);
  }

  /** Any number of keys as the arguments of `unnest`, each array taking the type of its column. */
  list(table: Table, meta: Meta, columns: readonly string[], keys: readonly (readonly unknown[])[]): string {
    const arrays = columns.map((column, index) => {
      const typed = `array(select ${this.quote(column)} from ${this.tableName(meta, table.schema)} limit 0)`;
      return `coalesce(${this.array(keys.map((key) => key[index]))}, ${typed})`;
    });
    return arrays.join(', ');
  }

  array(values: readonly unknown[]): string {
    return this.literal(arrayText(values));
  }

  isAmong(
    table: Table,
    meta: Meta,
    columns: readonly string[],
    keys: readonly (readonly unknown[])[],
  ): string {
    return `${this.tuple(table, columns)} in (select * from unnest(${this.list(table, meta, columns, keys)}))`;
  }

  /** The `from` and `where` of a subquery on the row that the key points at. */
  follow(from: Table, key: Pointer): { to: Table; source: string } {
    // Only the enclosing table is ever referred to, so only its alias must not be shadowed.
    const to = { alias: from.alias === '_gf0' ? '_gf1' : '_gf0', schema: from.schema };
    const table = `${this.tableName(key.target, from.schema)} as ${this.quote(to.alias)}`;
    return { to, source: `${table} where ${this.joins(from, key, to)}` };
  }

  joins(from: Pick<Table, 'alias'>, key: Pointer, to: Pick<Table, 'alias'>): string {
    return allOf(
      key.columns.map(
        (column, index) => `${this.column(to, key.targetColumns[index])} = ${this.column(from, column)}`,
      ),
    );
  }

  /** For a polymorphic key: true where it points at this target's table. */
  pointsAtTarget(from: Table, { discriminator }: Pointer): string {
    return discriminator
      ? `${this.column(from, discriminator.column)} = ${this.literal(discriminator.value)}`
      : '';
  }

  /** True where the key points at a row that meets the condition. */
  exists(from: Table, key: Pointer, condition: (target: Table) => string): string {
    const { to, source } = this.follow(from, key);
    return `exists (select 1 from ${allOf([source, condition(to)])})`;
  }

  /** A condition on the same row's part in another table of a table-per-type hierarchy. */
  onPartOf(meta: Meta, from: Table, part: Meta, condition: (table: Table) => string): string {
    if (part.tableName === meta.tableName && part.schema === meta.schema) {
      return condition(from);
    }
    return this.exists(
      from,
      { columns: keyColumns(meta), target: part, targetColumns: keyColumns(part) },
      condition,
    );
  }
}

/** What `SqlText.exists` begins with, where it is not negated. */
const FOLLOWED_KEY = /exists(?<!not \(*exists) \(select 1 from \S+ as "_gf[01]" where /g;
/** A subquery, or a call of a function, which may hold one. */
const READS_ROWS = /\b(?:select|table)\b|[\w"](?<!\b(?:and|or|not|in|any))\s*\(/i;

/** Whether a predicate reads no other rows than those that keys point at. A row that meets it does so after any insert. */
export function onlyFollowsKeys(predicate: string): boolean {
  return !READS_ROWS.test(predicate.replace(FOLLOWED_KEY, '('));
}

export function textOf(value: unknown): string {
  if (Buffer.isBuffer(value)) {
    return `\\x${value.toString('hex')}`;
  }
  return value instanceof Date ? value.toISOString() : String(value);
}

export function arrayText(values: readonly unknown[]): string {
  return `{${values.map(arrayElement).join(',')}}`;
}

function arrayElement(value: unknown): string {
  return value === null || value === undefined ? 'null' : `"${textOf(value).replace(/["\\]/g, '\\$&')}"`;
}
