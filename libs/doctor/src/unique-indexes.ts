import { type EntityInfo, isCovered } from '../../filters/src/model/entity-info.js';
import { foreignKeysOf } from '../../filters/src/model/relations.js';
import type { SqlModel } from '../../filters/src/predicate/sql-text.js';
import type { Mark } from '../../filters/src/soft-delete/mark.js';
import { Ownership } from '../../filters/src/tenancy/ownership.js';
import type { Finding } from './finding.js';
import { computesFrom, conditionsOf, meansLive } from './index-text.js';
import { entriesUsing, type MappedTable, marksOf } from './mapped-tables.js';
import { type OwnerKey, ownerKeysOf } from './owner-keys.js';
import { isNullable, labelOf, type StoredIndex } from './pg-catalog.js';
import { rebuildUnique } from './rebuild-unique.js';

export function checkUniqueIndexes(model: SqlModel, table: MappedTable): Finding[] {
  const { indexes } = table.stored;
  const primary = indexes.find((index) => index.primary)?.key;
  // An index that holds the whole primary key refuses nothing that the key itself allows.
  return indexes
    .filter((index) => index.unique && !(primary && holds(index, primary)))
    .flatMap((index) => checkUnique(model, table, index, primary ?? []));
}

function checkUnique(
  model: SqlModel,
  table: MappedTable,
  index: StoredIndex,
  primary: StoredIndex['key'],
): Finding[] {
  const entities = entriesUsing(table, index.key);
  const owners = model.catalogue.registry.isolating.flatMap((filter) =>
    isBoundByLink(new Ownership(model, filter), table, entities, index)
      ? []
      : ownerKeysOf(table, filter, entities).filter((owner) => !separatesTenants(index, owner)),
  );
  // What a foreign key points at has to stay unique among deleted rows too.
  const marks = index.referenced ? [] : marksOf(model, entities).filter((mark) => !skipsDeleted(index, mark));

  const isInOtherTable = ({ holder }: Mark): boolean => holder.tableName !== table.stored.name;
  const isWholeKey = ({ columns }: OwnerKey): boolean =>
    primary.length > 0 && primary.every((column) => column !== null && columns.includes(column));
  // Both findings carry the same SQL, so that neither fix undoes the other.
  const sql = rebuildUnique(
    table.stored,
    index,
    owners.filter((owner) => !isWholeKey(owner)),
    marks.filter((mark) => !isInOtherTable(mark)),
  );
  const label = labelOf(table.stored);
  const subject = `Unique index ${index.name}`;
  const findings: Finding[] = [];

  if (owners.length > 0) {
    const modelFix = index.referenced
      ? 'Point the relations that use this index at the primary key, then add the tenant to the index.'
      : 'Move the unique properties to the entity whose table has the tenant column, and add the tenant to the index.';
    findings.push({
      code: 'UNIQUE_IGNORES_TENANT',
      severity: index.referenced ? 'warning' : 'error',
      table: label,
      problem: `${subject} ignores the tenant: one tenant's value blocks, and so is revealed to, every other.`,
      fix: index.referenced || owners.some(isWholeKey) ? modelFix : sql,
    });
  }
  if (marks.length > 0) {
    const [{ column, precision, holder }] = marks;
    findings.push({
      code: 'UNIQUE_COUNTS_DELETED',
      severity: 'warning',
      table: label,
      problem:
        precision !== undefined && index.key.includes(column)
          ? `${subject} holds only for deleted rows: ${column} is null in live ones, and nulls never collide.`
          : `${subject} counts deleted rows, so their values cannot be used again.`,
      fix: marks.some(isInOtherTable)
        ? `Move the unique properties to ${holder.className}, whose table has ${column}, and limit the index to live rows.`
        : sql,
    });
  }
  return findings;
}

function holds({ key }: StoredIndex, columns: StoredIndex['key']): boolean {
  return columns.every((column) => key.includes(column));
}

function separatesTenants(index: StoredIndex, { columns }: OwnerKey): boolean {
  const isFixed = (condition: string): boolean => /^(@ IS NULL|\(?@(\)::\w+)? = ['\d].*)$/.test(condition);
  return columns.every(
    (column) =>
      index.key.includes(column) ||
      computesFrom(index, column) ||
      conditionsOf(index, column).some((condition) => isFixed(condition) && !condition.includes(' OR ')),
  );
}

/** Rows that point at the same tenant's row belong to the same tenant. */
function isBoundByLink(
  ownership: Ownership,
  { stored }: MappedTable,
  entities: readonly EntityInfo[],
  index: StoredIndex,
): boolean {
  const { model, filter } = ownership;
  return entities
    .flatMap((info) => ownership.linksOf(info))
    .some(
      ({ property }) =>
        holds(index, property.fieldNames) &&
        !(index.nullsCollide && property.fieldNames.some((column) => isNullable(stored, column))) &&
        foreignKeysOf(property).every(({ target }) => isCovered(model.catalogue.get(target), [filter])),
    );
}

function skipsDeleted(index: StoredIndex, { column, precision }: Mark): boolean {
  const keyedByTime = precision !== undefined && index.nullsCollide && index.key.includes(column);
  const conditions = conditionsOf(index, column);
  return keyedByTime || computesFrom(index, column) || conditions.some(meansLive);
}
