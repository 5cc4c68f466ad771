import type { AbstractSqlDriver } from '@mikro-orm/postgresql';
import type { Meta } from '../internals.js';
import { type ForeignKey, keyColumns } from '../model/relations.js';

/** A table as one part of a statement names it. */
export interface Table {
  readonly alias: string;
  /** The statement's schema, for entities without a fixed one. */
  readonly schema: string | undefined;
  /** How many of our subqueries enclose it, which keeps their aliases apart. */
  readonly depth: number;
}

/** Throughout, an empty string is the condition that every row meets. */
export function allOf(conditions: readonly string[]): string {
  return conditions.filter(Boolean).join(' and ');
}

export function anyOf(conditions: readonly string[]): string {
  if (conditions.includes('')) {
    return '';
  }
  return conditions.length === 1 ? conditions[0] : `(${conditions.join(' or ')})`;
}

export class SqlText {
  constructor(private readonly driver: AbstractSqlDriver) {}

  quote(identifier: string): string {
    return this.driver.getPlatform().quoteIdentifier(identifier);
  }

  literal(value: unknown): string {
    return String(this.driver.getPlatform().quoteValue(value));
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
    return name === this.driver.getPlatform().getDefaultSchemaName() ? undefined : name;
  }

  tableName(meta: Meta, statementSchema: string | undefined): string {
    const schema = this.schemaOf(meta, statementSchema);
    return schema ? `${this.quote(schema)}.${this.quote(meta.tableName)}` : this.quote(meta.tableName);
  }

  /** True where the key points at a row that meets the condition. */
  exists(
    from: Table,
    key: Pick<ForeignKey, 'columns' | 'target' | 'targetColumns'>,
    condition: (target: Table) => string,
  ): string {
    const to = { alias: `_gf${from.depth}`, schema: from.schema, depth: from.depth + 1 };
    const link = key.columns.map(
      (column, index) => `${this.column(to, key.targetColumns[index])} = ${this.column(from, column)}`,
    );
    const table = `${this.tableName(key.target, from.schema)} as ${this.quote(to.alias)}`;
    return `exists (select 1 from ${table} where ${allOf([...link, condition(to)])})`;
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
