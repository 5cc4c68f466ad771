import type { Engine } from '../engine.js';
import type { Em } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { entryOfTable, hasFixedSchema, isGuarded, type TableName } from '../model/table-names.js';
import type { Table } from '../predicate/sql-text.js';
import { unsafeQuery } from '../statement/unsafe-query.js';
import { is, type Node } from './nodes.js';

/** An entity's table, where a statement reads or writes it. */
export interface Source extends Table {
  readonly entry: Entry;
  readonly written: TableName;
}

export function tableNameOf(node: Node | undefined): TableName | undefined {
  // `withSchema` leaves a bare identifier in the tables that name a row, as in `to_json(task)`.
  return is(node, 'TableNode') && 'identifier' in node.table
    ? { name: node.table.identifier.name, schema: node.table.schema?.name }
    : undefined;
}

/** Tells which entity a table of a Kysely statement belongs to. */
export class Tables {
  constructor(
    private readonly engine: Engine,
    private readonly em: Em,
  ) {}

  isGuarded(entry: Entry): boolean {
    return isGuarded(this.engine, entry);
  }

  entryOf(table: TableName): Entry | undefined {
    return entryOfTable(this.engine, table);
  }

  /** For `task` or `task as t`. A write's target is never a CTE, so it passes none. */
  sourceOf(item: Node | undefined, ctes: readonly string[] = []): Source | undefined {
    const written = tableNameOf(is(item, 'AliasNode') ? item.node : item);
    const entry = written && (written.schema || !ctes.includes(written.name)) && this.entryOf(written);
    if (!written || !entry) {
      return undefined;
    }
    const alias = is(item, 'AliasNode') ? is(item.alias, 'IdentifierNode') && item.alias.name : written.name;
    if ((!alias || alias.includes('.')) && this.isGuarded(entry)) {
      throw unsafeQuery(entry.meta.className, 'its alias must be a plain name without a dot.');
    }
    return { entry, written, alias: alias || written.name, schema: this.schemaAround(entry, written) };
  }

  private get defaultSchema(): string | undefined {
    return this.engine.platform.getDefaultSchemaName();
  }

  /** Where the related tables without a fixed schema are. Kysely itself ignores the EntityManager's schema. */
  private schemaAround(entry: Entry, { schema }: TableName): string | undefined {
    if (hasFixedSchema(entry)) {
      return this.em.schema;
    }
    const isUsual = !this.em.schema && !this.em.config.getSchema();
    return isUsual && (!schema || schema === this.defaultSchema) ? undefined : (schema ?? this.defaultSchema);
  }
}
