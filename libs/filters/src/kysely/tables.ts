import type { EntityInfo } from '../model/entity-info.js';
import { hasFixedSchema, type TableName, type TableNames } from '../model/table-names.js';
import type { Em } from '../model/types.js';
import { unsafeQuery } from '../model/unsafe-query.js';
import type { Table } from '../predicate/sql-text.js';
import { is, type Node } from './nodes.js';

/** An entity's table, where a statement reads or writes it. */
export interface Source extends Table {
  readonly info: EntityInfo;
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
    private readonly names: TableNames,
    private readonly em: Em,
  ) {}

  isGuarded(info: EntityInfo): boolean {
    return this.names.isGuarded(info);
  }

  infoOf(table: TableName): EntityInfo | undefined {
    return this.names.infoOf(table);
  }

  /** For `task` or `task as t`. A write's target is never a CTE, so it passes none. */
  sourceOf(item: Node | undefined, ctes: readonly string[] = []): Source | undefined {
    const written = tableNameOf(is(item, 'AliasNode') ? item.node : item);
    const info = written && (written.schema || !ctes.includes(written.name)) && this.infoOf(written);
    if (!written || !info) {
      return undefined;
    }
    const alias = is(item, 'AliasNode') ? is(item.alias, 'IdentifierNode') && item.alias.name : written.name;
    if ((!alias || alias.includes('.')) && this.isGuarded(info)) {
      throw unsafeQuery(info.meta.className, 'its alias must be a plain name without a dot.');
    }
    return { info, written, alias: alias || written.name, schema: this.schemaAround(info, written) };
  }

  /** Where the related tables without a fixed schema are. Kysely itself ignores the EntityManager's schema. */
  private schemaAround(info: EntityInfo, { schema }: TableName): string | undefined {
    if (hasFixedSchema(info)) {
      return this.em.schema;
    }
    const isUsual = !this.em.schema && !this.em.config.getSchema();
    return isUsual && (!schema || schema === this.names.defaultSchema)
      ? undefined
      : (schema ?? this.names.defaultSchema);
  }
}
