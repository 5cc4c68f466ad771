import { columnsOf, type ForeignKey } from '../orm/model/relations.js';
import type { Outcome, Row } from '../orm/write/session.js';
import {
  entryOfRow,
  notFound,
  refusedByPolicy,
  sqlState,
  unsafeWrite,
  type Write,
} from '../orm/write/write.js';
import type { RowCheck } from './row-check.js';

const FOREIGN_KEY_VIOLATION = '23503';

/** For values that only the database knows: writes them, judges what it wrote, and undoes a refused write. */
export function checkAfterwards(
  write: Write,
  check: RowCheck,
  keys: readonly ForeignKey[],
  next: () => Promise<Outcome>,
): Promise<Outcome> {
  const { entry, session, builder } = write;
  const { root, className } = entry.meta;
  const filter = check.ownership.filter.name;
  if (!builder) {
    throw unsafeWrite(className, filter, `in a batch, '${keys[0].property.name}' takes a key, not SQL.`);
  }
  const inserts = write.kind === 'insert';
  const identifying = [
    // Only in a single table is a subtype's column among this one's.
    check.columnOf({ entry, row: {}, partial: root.inheritanceType === 'sti' }),
    root.inheritanceType === 'sti' && inserts
      ? root.properties[root.discriminatorColumn as string]
      : undefined,
  ];
  const added = builder.alsoReturn([
    ...keys.flatMap(columnsOf),
    ...identifying.flatMap((one) => one?.fieldNames ?? []),
  ]);
  return session.atomically(async () => {
    const outcome = await next().catch((error: unknown) => {
      if (refusedByPolicy(error) === 'new') {
        throw check.outsideTenant(entry, keys);
      }
      const missing = sqlState(error) === FOREIGN_KEY_VIOLATION && keyNamedIn(error, keys);
      throw missing ? notFound(missing.target.className, filter) : error;
    });
    const written = (outcome.rows ?? []) as Row[];
    await check.check(written.map((row) => ({ entry: entryOfRow(write, row), row, partial: !inserts })));
    written.forEach((row) => added.forEach((column) => Reflect.deleteProperty(row, column)));
    return outcome;
  });
}

/** A missing row must read the same as another tenant's. */
function keyNamedIn(error: unknown, keys: readonly ForeignKey[]): ForeignKey | undefined {
  const { detail = '' } = error as { detail?: string };
  return keys.find(({ target }) => detail.endsWith(`table "${target.tableName}".`));
}
