import type { Entry } from '../orm/model/catalogue.js';
import type { ForeignKey } from '../orm/model/relations.js';
import { allOf } from '../orm/predicate/sql-text.js';
import { beforeCommit, canCheckAtCommit } from '../orm/write/before-commit.js';
import { Session } from '../orm/write/session.js';
import { notFound } from '../orm/write/write.js';
import type { LinkChecker, Target } from './link-checker.js';
import { type Ownership, SHARED } from './ownership.js';

/** A row of `entry` points at a target that is not there yet. */
export interface OpenLink {
  readonly entry: Entry;
  readonly key: ForeignKey;
  readonly target: Target;
  /** With the filter off: the tenant that the row names. */
  readonly tenant: string | undefined;
}

/** A deferrable foreign key may name a row that comes later in its transaction. Gives false for any other link. */
export function deferLink(
  ownership: Ownership,
  links: LinkChecker,
  session: Session,
  link: OpenLink,
): boolean {
  const { entry, key, target, tenant } = link;
  if (!key.property.deferMode || !canCheckAtCommit(session.ctx)) {
    return false;
  }
  const { engine, filter } = ownership;
  const { operation, schema } = session;
  beforeCommit(session.ctx, (ctx) =>
    engine.operations.run(operation, async () => {
      const atCommit = new Session(engine, operation, { ctx, schema });
      await links.find(atCommit, [target]);
      const found = links.tenantOf(atCommit, target);
      const fits = found !== undefined && (tenant === undefined || found === SHARED || found === tenant);
      if (!fits && (await isStillLinked(atCommit))) {
        throw notFound(target.meta.className, filter.name);
      }
    }),
  );
  return true;

  /** The transaction may have deleted the row again, or changed its key. Other tenants' links are their own. */
  async function isStillLinked(atCommit: Session): Promise<boolean> {
    const { text } = engine;
    const table = atCommit.table('linked');
    const hasOwnColumn = !!ownership.shapeOf(entry).column;
    const conditions = allOf([
      text.isAmong(table, entry.meta, key.columns, [target.values]),
      !hasOwnColumn
        ? ''
        : tenant === undefined
          ? atCommit.view.filterPredicate(filter, entry, table)
          : `${ownership.sql(entry, table)} = ${text.literal(tenant)}`,
    ]);
    const from = `${text.tableName(entry.meta, table.schema)} as linked`;
    const { rows = [] } = await atCommit.probe(`select 1 from ${from} where ${conditions} limit 1`);
    return rows.length > 0;
  }
}
