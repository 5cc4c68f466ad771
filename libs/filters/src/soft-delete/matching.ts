import type { EntityName } from '@mikro-orm/core';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns } from '../model/relations.js';
import type { Em, Meta } from '../model/types.js';
import { linkPredicate } from '../predicate/links.js';
import { allOf, type Table } from '../predicate/sql-text.js';
import { whenKnown } from '../scope/awaited.js';
import { boundary } from './marks.js';
import type { WriteContext } from '../writes/write-context.js';

/** True for the rows, in any table of a hierarchy, that a caller's condition matches. */
export type Matches = (table: Table, meta: Meta) => string;

export function requireCondition({ meta }: EntityInfo, where: unknown, action: string): void {
  if (where === undefined || where === null) {
    const message = `${action} ${meta.className} needs a condition. Pass {} for every row.`;
    throw new GlobalFilterError('INVALID_CONDITION', message, { entity: meta.className });
  }
}

/** A service's `where`, under the operation's filters and among the rows that it may change. */
export async function matching(context: WriteContext, info: EntityInfo, where: unknown): Promise<Matches> {
  const { text, visibility, catalogue } = context;
  const { meta } = info;
  // A builder would take a bare string for SQL.
  const condition = typeof where === 'string' ? { [meta.primaryKeys[0]]: where } : where;
  const { sql, params } = (context.em as Em)
    .createQueryBuilder(meta.class as EntityName)
    .select(meta.primaryKeys)
    .where(condition as never)
    .toQuery();
  await visibility.whenAllKnown(catalogue.registry.all().filter((filter) => filter.protected));
  const keys = await whenKnown(() => visibility.fill(text.platform.formatQuery(sql, params)));
  const readsMore = visibility.to('write') !== visibility;
  return (table, of) =>
    allOf([
      `${text.tuple(table, keyColumns(of))} in (${keys})`,
      readsMore ? boundary(context, catalogue.get(of), table) : '',
      linkPredicate(visibility, info, { ...table, entity: info.id, root: true, written: true }),
    ]);
}
