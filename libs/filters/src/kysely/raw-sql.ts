import type { TableName } from '../model/table-names.js';
import { is, type Node, type Nodes } from './nodes.js';
import { tableNameOf } from './tables.js';

type Raw = Nodes['RawNode'];

const BEFORE_TABLE = /\b(from|join|into|update|using|table|truncate|only)\s*$/i;

/** What `sql.table`, `sql.id` or `sql.ref` names, if it is taken for a table. */
export function spelledTable(node: Node): TableName | undefined {
  const names = namesIn(node);
  return names?.length ? { name: names[names.length - 1], schema: names.at(-2) } : undefined;
}

function namesIn(node: Node): string[] | undefined {
  if (is(node, 'RawNode') && node.sqlFragments.every((sql) => /^[\s.]*$/.test(sql))) {
    return node.parameters.flatMap((part) => namesIn(part) ?? []);
  }
  if (is(node, 'ReferenceNode') && is(node.column, 'ColumnNode')) {
    return [...(node.table ? [node.table.table.identifier.name] : []), node.column.column.name];
  }
  const table = tableNameOf(node);
  if (table) {
    return [table.schema ?? [], table.name].flat();
  }
  return is(node, 'IdentifierNode') ? [node.name] : undefined;
}

/** The names that a fragment puts where SQL expects a table. */
export function tablesSpelledIn({ sqlFragments, parameters }: Raw): TableName[] {
  return parameters.flatMap(
    (part, index) => (BEFORE_TABLE.test(sqlFragments[index]) && spelledTable(part)) || [],
  );
}

/** A `--` comment at a fragment's end would swallow the conditions that follow it. */
export function withCommentEnded(node: Raw): Raw {
  if (!hasLineComment(node)) {
    return node;
  }
  const sqlFragments = [...node.sqlFragments];
  sqlFragments[node.parameters.length] = `${sqlFragments[node.parameters.length] ?? ''}\n`;
  return { ...node, sqlFragments };
}

function hasLineComment(node: Node): boolean {
  return (
    is(node, 'RawNode') &&
    (node.sqlFragments.some((sql) => sql.includes('--')) || node.parameters.some(hasLineComment))
  );
}

export function isComment(node: Node): boolean {
  return /^\s*(--[^\n\r]*|\/\*((?!\*\/).)*\*\/)\s*$/s.test(plainText(node));
}

function plainText(node: Node): string {
  return is(node, 'RawNode')
    ? node.sqlFragments
        .map((sql, index) => sql + (index in node.parameters ? plainText(node.parameters[index]) : ''))
        .join('')
    : '?';
}
