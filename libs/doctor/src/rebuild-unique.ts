import type { Mark } from '../../filters/src/soft-delete/mark.js';
import { partsOf } from './index-text.js';
import type { OwnerKey } from './owner-keys.js';
import { isNullable, quote, sqlName, type StoredIndex, type StoredTable } from './pg-catalog.js';

/** SQL that gives a unique index the owners' columns, and limits it to live rows. It can run twice. */
export function rebuildUnique(
  table: StoredTable,
  index: StoredIndex,
  owners: readonly OwnerKey[],
  marks: readonly Mark[],
): string {
  const { items, clauses } = partsOf(index);
  const added = [...new Set(owners.flatMap(({ columns }) => columns))].filter(
    (it) => !index.key.includes(it),
  );
  const kept = items.filter((_, position) => !marks.some(({ column }) => column === index.key[position]));
  const key = [...added.map(quote), ...(added.length + kept.length > 0 ? kept : items)];
  const live = marks.map((mark) =>
    mark.precision === undefined && isNullable(table, mark.column)
      ? `${quote(mark.column)} is not true`
      : mark.indexCondition(),
  );
  const conditions = [...(index.predicate ? [index.predicate] : []), ...live];
  const alter = `alter table ${sqlName(table)}`;
  const name = quote(index.name);
  const create = (indexName: string, columns: readonly string[], where: readonly string[]): string =>
    `create unique index if not exists ${quote(indexName)} on ${sqlName(table)} (${columns.join(', ')})${clauses}` +
    (where.length > 0 ? ` where ${where.join(' and ')};` : ';');

  const { constraint } = index;
  const statements = constraint ? [`${alter} drop constraint if exists ${name};`] : [];
  if (constraint?.deferrable) {
    // Only a constraint can be deferred, and only an exclusion constraint can be partial.
    const rule =
      live.length > 0
        ? `exclude (${key.map((item) => `${item} with =`).join(', ')}) where (${live.join(' and ')})`
        : `unique${index.nullsCollide ? ' nulls not distinct' : ''} (${key.join(', ')})`;
    const timing = constraint.deferred ? 'deferrable initially deferred' : 'deferrable';
    statements.push(`${alter} add constraint ${name} ${rule} ${timing};`);
  } else if (constraint && live.length === 0 && clauses === '') {
    statements.push(`${alter} add constraint ${name} unique (${key.join(', ')});`);
  } else {
    statements.push(
      `drop index if exists ${sqlName(table, index.name)};`,
      create(index.name, key, conditions),
    );
  }
  // Nulls never collide, so the rows that all tenants share would no longer be unique among themselves.
  if (
    owners.some(({ partial }) => partial) &&
    added.every((it) => isNullable(table, it)) &&
    kept.length > 0
  ) {
    const unowned = added.map((column) => `${quote(column)} is null`);
    statements.push(create(`shared_${index.name}`, kept, [...conditions, ...unowned]));
  }
  return statements.join('\n');
}
