import { LockMode } from '@mikro-orm/core';
import { isToOne, keyColumns } from '../model/relations.js';
import type { Edit } from '../predicate/operation.js';
import { conflict, isFromDatabase } from '../writes/refusals.js';
import type { Outcome } from '../writes/write-context.js';
import type { StatementWrite } from '../writes/write.js';
import { type Assignments, toSql, withEdits } from './assignments.js';
import { resolveStamps } from './companions.js';
import type { Change, Mark } from './mark.js';
import type { Changed, Marker } from './marker.js';
import { boundary, prepareBoundaries } from './marks.js';
import { idOf, keysOf } from './reach.js';
import { timeOfDelete } from './times.js';

type Next = () => Promise<Outcome>;

/** One delete statement, as the marks that take its place. */
export class Deletion {
  /** The unsaved changes of the entities that a flush removes. */
  private readonly edits: readonly Edit[];
  private hasWritten = false;

  private constructor(
    private readonly marker: Marker,
    private readonly write: StatementWrite,
    private readonly next: Next,
    private readonly change: Change,
  ) {
    this.edits = write.context.operation.removal?.edits ?? [];
  }

  static async run(marker: Marker, write: StatementWrite, next: Next): Promise<Outcome> {
    const { context, info } = write;
    const companions = marker.marks.reachedFrom(info).flatMap((mark) => mark.companions);
    await prepareBoundaries(context, marker.marks.reachedFrom(info));
    const stamps = await resolveStamps(context, companions);
    const change = { kind: 'delete', time: timeOfDelete(context.operation), stamps } as const;
    const affectedRows = await new Deletion(marker, write, next, change).allOrNothing();
    return { affectedRows, insertId: undefined as never, rows: [] };
  }

  private async allOrNothing(): Promise<number> {
    const { context, info } = this.write;
    const [mark, ...others] = this.marker.marks.of(info);
    const isSimple = others.length === 0 && mark.covers(info);
    const work = async (): Promise<number> => {
      for (const [meta, edits] of Map.groupBy(this.edits, (edit) => edit.meta)) {
        await this.marker.check(context, meta, edits);
      }
      return isSimple ? this.markInPlace(mark) : this.markMixed();
    };
    if (isSimple && !this.marker.hasSequel(mark) && this.edits.length === 0) {
      return work();
    }
    // The caller may catch an error and commit. A savepoint is worth its statements where one can be foreseen.
    if (!context.transaction || this.mayBeStopped()) {
      return context.atomically(work);
    }
    try {
      return await context.inTransaction(work);
    } catch (error) {
      if (this.hasWritten && !isFromDatabase(error)) {
        context.beforeCommit(() => Promise.reject(unfinished(info.meta.className)));
      }
      throw error;
    }
  }

  private mayBeStopped(): boolean {
    const { context, info } = this.write;
    const { marks } = this.marker;
    const mayRefuse = (mark: Mark): boolean => {
      try {
        boundary(context, context.catalogue.get(mark.holder), context.table('child'));
      } catch {
        return true;
      }
      return (
        !!mark.filter.onChange ||
        marks.isRestricted(mark) ||
        mark.companions.some(({ property }) => isToOne(property))
      );
    };
    return context.isAbortable || marks.reachedFrom(info).some(mayRefuse);
  }

  /** The caller's own statement becomes the update. */
  private async markInPlace(mark: Mark): Promise<number> {
    const { marker, write, change } = this;
    const { context, table, info } = write;
    const inTable = ({ meta }: Edit): boolean => meta.tableName === mark.holder.tableName;
    const assignments = mark.assignments(table, change, marker.marks.hasDependants(mark));
    withEdits(context.text, table, assignments, this.edits.filter(inTable));
    write.updateInstead(toSql(context.text, table, assignments));
    write.narrow(mark.isLive(table));
    write.alsoReturn(marker.wanted(context, mark));
    const { rows = [], affectedRows } = await this.next();
    this.hasWritten = true;
    const marked = { meta: mark.holder, mark, rows, count: affectedRows };
    const hit = new Set(this.edits.length > 0 ? keysOf(marked).map(idOf) : []);
    await this.finish(
      [marked],
      this.edits.filter((edit) => !inTable(edit) || !hit.has(idOf(edit.key))),
    );
    // A flush expects to hit each of its rows, and one that was deleted before is no miss.
    const expected = context.operation.removal?.count ?? 0;
    return affectedRows < expected ? (await write.select(keyColumns(info.meta), '')).length : affectedRows;
  }

  /** For rows with two marks, or a hierarchy that keeps the mark in another table or has it in some subtypes only. */
  private async markMixed(): Promise<number> {
    const { marker, write, change } = this;
    const { context, table, info } = write;
    const { meta } = info;
    write.refuseReturning();
    const aimedAt = await write.select(keyColumns(meta), '', { lockMode: LockMode.PESSIMISTIC_WRITE });
    let destroyed = 0;
    if (!marker.marks.cover(info)) {
      write.narrow(marker.marks.hasNoMark(info, table));
      destroyed = (await this.next()).affectedRows;
    }
    this.hasWritten = true;
    const marked: Changed[] = [];
    for (const mark of marker.marks.of(info)) {
      marked.push(await marker.apply(context, mark, { meta, rows: aimedAt }, undefined, change));
    }
    await this.finish(marked, this.edits);
    const changed = marked.reduce((sum, { count }) => sum + count, destroyed);
    return context.operation.removal ? aimedAt.length : Math.min(changed, aimedAt.length);
  }

  private async finish(marked: readonly Changed[], unwritten: readonly Edit[]): Promise<void> {
    const { marker, change } = this;
    const { context } = this.write;
    const all = await marker.cascade(context, marked, change);
    for (const [meta, edits] of Map.groupBy(unwritten, (edit) => edit.meta)) {
      const keys = edits.map(({ key }) => key);
      await marker.update(context, meta, keys, (table) =>
        withEdits(context.text, table, new Map() as Assignments, edits),
      );
    }
    await marker.announce(context, all, change);
  }
}

function unfinished(entity: string): Error {
  return conflict(
    entity,
    `The delete of a ${entity} was stopped halfway.`,
    'Its transaction cannot be committed. Let the error end it, and try again.',
  );
}
