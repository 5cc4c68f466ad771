import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import type { Edit } from '../predicate/operation.js';
import { allOf, type SqlText, type Table } from '../predicate/sql-text.js';

/** For each column, its new values as SQL. The first whose condition holds is taken, and without one it stays. */
export type Assignments = Map<string, { readonly when: string; readonly value: string }[]>;

/** A number goes as text too, so that it takes its column's type inside a `case`. */
export function valueSql(text: SqlText, value: unknown): string {
  return text.literal(typeof value === 'number' || typeof value === 'bigint' ? String(value) : value);
}

/** What the application has set on one entity comes before what a delete gives to all rows. */
export function withEdits(
  text: SqlText,
  table: Table,
  assignments: Assignments,
  edits: readonly Edit[],
): Assignments {
  for (const { meta, key, row } of edits) {
    const when = isRow(text, meta, table, key);
    for (const [name, value] of Object.entries(row)) {
      assignments.set(name, [{ when, value: valueSql(text, value) }, ...(assignments.get(name) ?? [])]);
    }
  }
  return assignments;
}

export function toSql(text: SqlText, table: Table, assignments: Assignments): Record<string, string> {
  return Object.fromEntries(
    [...assignments].map(([name, choices]) => {
      const cases = choices.map(({ when, value }) => `when ${when || 'true'} then ${value}`).join(' ');
      return [
        name,
        choices[0].when ? `case ${cases} else ${text.column(table, name)} end` : choices[0].value,
      ];
    }),
  );
}

export function setClause(text: SqlText, table: Table, assignments: Assignments): string {
  const columns = Object.entries(toSql(text, table, assignments));
  return `set ${columns.map(([name, sql]) => `${text.quote(name)} = ${sql}`).join(', ')}`;
}

function isRow(text: SqlText, meta: Meta, table: Table, key: readonly unknown[]): string {
  return allOf(
    keyColumns(meta).map((name, at) => `${text.column(table, name)} = ${valueSql(text, key[at])}`),
  );
}
