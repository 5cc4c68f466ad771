import { columnsOf, type ForeignKey } from '../model/relations.js';
import { notFound, refusedByPolicy, sqlState, unsafeWrite } from '../writes/refusals.js';
import type { Outcome, Row } from '../writes/write-context.js';
import { infoOfRow, type Write } from '../writes/write.js';
import type { RowCheck } from './row-check.js';

const FOREIGN_KEY_VIOLATION = '23503';

/** For values that only the database knows: writes them, judges what it wrote, and undoes a refused write. */
export function checkAfterwards(
  write: Write,
  check: RowCheck,
  doubtful: readonly ForeignKey[],
  next: () => Promise<Outcome>,
): Promise<Outcome> {
  const { info, context, builder } = write;
  const { root, className } = info.meta;
  const filter = check.ownership.filter.name;
  if (!builder) {
    throw unsafeWrite(className, filter, `in a batch, '${doubtful[0].property.name}' takes a key, not SQL.`);
  }
  const { links, column, updatedColumn } = check.ownership.shapeOf(info);
  // The ends of a bare link have no tenant to fit but each other's.
  const keys = check.ownership.isBareLink(info) ? links : doubtful;
  const inserts = write.kind === 'insert';
  const identifying = [
    // Only in a single table is a subtype's column among this one's.
    root.inheritanceType === 'sti' ? updatedColumn : column,
    root.inheritanceType === 'sti' && inserts
      ? root.properties[root.discriminatorColumn as string]
      : undefined,
  ];
  const added = builder.alsoReturn([
    ...keys.flatMap(columnsOf),
    ...identifying.flatMap((one) => one?.fieldNames ?? []),
  ]);
  return context.atomically(async () => {
    const outcome = await next().catch((error: unknown) => {
      if (refusedByPolicy(error) === 'new') {
        throw check.outsideTenant(info, keys);
      }
      const missing = sqlState(error) === FOREIGN_KEY_VIOLATION && keyNamedIn(error, keys);
      throw missing ? notFound(missing.target.className, filter) : error;
    });
    const written = (outcome.rows ?? []) as Row[];
    const rows = written.map((row) => ({ info: infoOfRow(write, row), row, partial: !inserts }));
    // The caller's `returning` may bring keys that this statement has left as they were.
    const isAmongKeys = ({ columns }: ForeignKey): boolean =>
      keys.some((key) => key.columns.join() === columns.join());
    const shapes = new Set(rows.map((one) => check.ownership.shapeOf(one.info)));
    await check.check(
      rows,
      [...shapes].flatMap((shape) => shape.links.filter((key) => !isAmongKeys(key))),
    );
    written.forEach((row) => added.forEach((column) => Reflect.deleteProperty(row, column)));
    return context.sendChecked(check.rechecks(), () => Promise.resolve(outcome));
  });
}

/** A missing row must read the same as another tenant's. */
function keyNamedIn(error: unknown, keys: readonly ForeignKey[]): ForeignKey | undefined {
  const { detail = '' } = error as { detail?: string };
  return keys.find(({ target }) => detail.endsWith(`table "${target.tableName}".`));
}
