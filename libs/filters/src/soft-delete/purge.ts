import type { FilterDefinition } from '../definition/define-filter.js';
import type { Meta } from '../model/types.js';
import { allOf, anyOf } from '../predicate/sql-text.js';
import { conflict, sqlState } from '../writes/refusals.js';
import type { WriteContext } from '../writes/write-context.js';
import { Doomed } from './doomed.js';
import { findResets } from './edges.js';
import { tell } from './listeners.js';
import { boundary, type Marks } from './marks.js';
import { keysOf, reachesAny, type Rows, walk } from './reach.js';

const FOREIGN_KEY_VIOLATIONS = ['23503', '23001'];

/**
 * Destroys locked rows and what cascades from them, unless that takes or changes another tenant's row.
 * A purge also refuses to take a live one.
 */
export async function destroy(
  context: WriteContext,
  marks: Marks,
  start: readonly Rows[],
  verb: 'purged' | 'destroyed',
): Promise<void> {
  if (start.every(({ rows }) => rows.length === 0)) {
    return;
  }
  const doomed = new Doomed(context, start, verb);
  await doomed.collect(marks.cascades, ({ to }, row) =>
    allOf([
      verb === 'purged' ? anyOf([marks.hasNoMark(to, row), marks.isDeleted(to, row)]) : '',
      boundary(context, to, row),
    ]),
  );
  await walk(context, findResets(context), doomed.groups, async (parents, edge) => {
    const inside = boundary(context, edge.to, context.table('child'));
    if (inside && (await reachesAny(context, parents, edge, () => `(${inside}) is not true`))) {
      throw doomed.neededBy(edge.to.meta);
    }
    return [];
  });
  try {
    await context.query(doomed.deleteSql((info, table) => boundary(context, info, table)));
  } catch (error) {
    const name = start[0].meta.className;
    throw FOREIGN_KEY_VIOLATIONS.includes(sqlState(error) as string)
      ? conflict(
          name,
          `The ${name} cannot be ${verb} while other rows point at it.`,
          `Purge or unlink those of '${(error as { constraint?: string }).constraint}' first, or let the relation cascade.`,
        )
      : error;
  }

  /** A row without a mark is told to the filters of the row that it went with. */
  const filtersOf = (meta: Meta): FilterDefinition[] =>
    marks.of(context.catalogue.get(meta)).map(({ filter }) => filter);
  for (const group of doomed.groups) {
    const told = [filtersOf(group.meta), filtersOf(start[0].meta), marks.filters].find(
      ({ length }) => length,
    );
    for (const filter of new Set(told)) {
      await tell(context, filter, 'purge', group.meta, keysOf(group));
    }
  }
  const gone = doomed.byRoot.map(([{ meta }, keys]) => [meta, keys] as const);
  gone.forEach(([meta]) => context.memory.noteWrite(meta));
  context.memory.drop(context, gone);
}
