import type { FilterDefinition } from '../definition/define-filter.js';
import { type EntityInfo, mayBeShared } from '../model/entity-info.js';
import { type ForeignKey, isGeneratedPivot } from '../model/relations.js';
import type { Site } from './placeholders.js';
import { allOf, anyOf, type SqlModel, type Table } from './sql-text.js';
import type { Access } from './tenant-condition.js';

/** The part of `Visibility` that a pivot table's predicate is made from. */
interface Rows {
  readonly tools: SqlModel;
  only(selects: (filter: FilterDefinition) => boolean): Rows;
  to(access: Access): Rows;
  signature(info: EntityInfo, root: boolean): string;
  predicate(info: EntityInfo, table: Table, root: boolean): string;
}

/** A link is seen where the rows at its ends are. It may be changed where one of them also belongs to the scope. */
export function linkPredicate(rows: Rows, pivot: EntityInfo, site: Site): string {
  const { ends = [], ownersEnd, written, alias, schema } = site;
  const table = { alias, schema };
  const visible = ends.map((index) =>
    leadsToRow(
      index === ownersEnd ? rows.only((filter) => !!filter.protected) : rows,
      pivot.linkEnds[index],
      table,
    ),
  );
  const { catalogue } = rows.tools;
  const writable = rows.to('write');
  // A direct write to an undecorated pivot entity, such as a membership, needs no tenant unless an end may be shared.
  const holds = (filter: FilterDefinition): boolean =>
    !!site.ends ||
    isGeneratedPivot(pivot.meta) ||
    pivot.linkEnds.some(({ target }) => mayBeShared(catalogue, filter, catalogue.get(target)));
  const tenants = written && writable !== rows ? catalogue.registry.isolating.filter(holds) : [];
  return allOf([...visible, ...tenants.map((filter) => hasOwnEnd(writable, filter, pivot, table))]);
}

function leadsToRow(rows: Rows, end: ForeignKey, table: Table): string {
  const { catalogue, text } = rows.tools;
  const target = catalogue.get(end.target);
  if (rows.signature(target, false) === '') {
    return '';
  }
  const visible = text.exists(table, end, (to) => rows.predicate(target, to, false));
  const { discriminator } = end;
  return discriminator
    ? anyOf([`${text.column(table, discriminator.column)} <> ${text.literal(discriminator.value)}`, visible])
    : visible;
}

function hasOwnEnd(writable: Rows, filter: FilterDefinition, pivot: EntityInfo, table: Table): string {
  const { catalogue, text } = writable.tools;
  const rows = writable.only((other) => other === filter);
  const ends = pivot.linkEnds.filter(({ target }) => rows.signature(catalogue.get(target), false) !== '');
  // A pivot entity with the filter has a tenant of its own.
  if (ends.length === 0 || pivot.filters.has(filter)) {
    return '';
  }
  const own = ends.map((end) => allOf([text.pointsAtTarget(table, end), leadsToRow(rows, end, table)]));
  const types = ends.map((end) => text.pointsAtTarget(table, end));
  return anyOf([...own, ...(types.includes('') ? [] : [`not (${anyOf(types)})`])]);
}
