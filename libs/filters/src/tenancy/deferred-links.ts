import type { EntityInfo } from '../model/entity-info.js';
import type { ForeignKey } from '../model/relations.js';
import { allOf } from '../predicate/sql-text.js';
import { notFound } from '../writes/refusals.js';
import type { WriteContext } from '../writes/write-context.js';
import type { LinkChecker } from './link-checker.js';
import type { Target } from './targets.js';
import { NOBODY, type Ownership, SHARED } from './ownership.js';

/** A row of this entity points at a target that is not there yet. */
export interface OpenLink {
  readonly info: EntityInfo;
  readonly key: ForeignKey;
  readonly target: Target;
  /** With the filter off: the tenant that the row names. */
  readonly tenant: string | undefined;
}

/** A deferrable foreign key may name a row that comes later in its transaction. Gives false for any other link. */
export function deferLink(
  ownership: Ownership,
  links: LinkChecker,
  context: WriteContext,
  link: OpenLink,
): boolean {
  const { info, key, target, tenant } = link;
  const { filter } = ownership;
  return !!key.property.deferMode && context.beforeCommit(check);

  async function check(atCommit: WriteContext): Promise<void> {
    await links.find(atCommit, [target]);
    const found = links.tenantOf(atCommit, target);
    // A shared row cannot be a parent, nor an end of a link whose other end may be shared too.
    const fits =
      found === NOBODY
        ? !ownership.isBareLink(info) && !ownership.shapeOf(info).parents.includes(key)
        : found !== undefined && (tenant === undefined || found === SHARED || found === tenant);
    if (!fits && (await isStillLinked(atCommit))) {
      throw notFound(target.meta.className, filter.name);
    }
  }

  /** The transaction may have deleted the row again, or changed its key. Other tenants' links are their own. */
  async function isStillLinked(atCommit: WriteContext): Promise<boolean> {
    const { text } = atCommit;
    const table = atCommit.table('linked');
    const hasOwnColumn = !!ownership.shapeOf(info).column;
    const conditions = allOf([
      text.isAmong(table, info.meta, key.columns, [target.values]),
      !hasOwnColumn
        ? ''
        : tenant === undefined
          ? atCommit.visibility.to('write').filterPredicate(filter, info, table)
          : ownership.fits(info, table, tenant),
    ]);
    const from = `${text.tableName(info.meta, table.schema)} as linked`;
    const { rows = [] } = await atCommit.probe(`select 1 from ${from} where ${conditions} limit 1`);
    return rows.length > 0;
  }
}
