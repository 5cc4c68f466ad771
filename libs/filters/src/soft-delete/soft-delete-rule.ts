import { LockMode } from '@mikro-orm/core';
import type { FilterDefinition } from '../definition/define-filter.js';
import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns, valueIn } from '../model/relations.js';
import type { Entity } from '../model/types.js';
import { allOf, type SqlModel } from '../predicate/sql-text.js';
import { unsafeWrite } from '../writes/refusals.js';
import { truncatedWith } from '../writes/truncate.js';
import type { Outcome, WriteContext } from '../writes/write-context.js';
import type { WriteRule } from '../writes/write-rules.js';
import type { StatementWrite, Write } from '../writes/write.js';
import type { Mark } from './mark.js';
import { type Changed, Marker } from './marker.js';

type Next = () => Promise<Outcome>;

let latest = 0;
const times = new WeakMap<object, Date>();

/** `restore` tells deletes apart by their time, so no two get the same, and a flush counts as one. */
function timeOfDelete({ operation }: WriteContext): Date {
  const time =
    (operation.flush && times.get(operation.flush)) ?? new Date((latest = Math.max(Date.now(), latest + 1)));
  if (operation.flush) {
    times.set(operation.flush, time);
  }
  return time;
}

/** Turns deletes into marks, whether or not the filter is on. */
export class SoftDeleteRule implements WriteRule {
  readonly marker: Marker;

  constructor(model: SqlModel, filter: FilterDefinition) {
    this.marker = new Marker(model, filter);
  }

  watches(info: EntityInfo): boolean {
    return this.marker.marksOf(info).length > 0;
  }

  keepsRow(info: EntityInfo): boolean {
    return this.marker.marksOf(info)[0]?.info === info;
  }

  isMarked(info: EntityInfo, entity: Entity): boolean {
    return this.keepsRow(info) && !!valueIn(info.meta, entity, this.marker.marksOf(info)[0].property);
  }

  concerns({ kind, builder }: Write): boolean {
    return kind === 'delete' || kind === 'truncate' || !!builder?.onConflict;
  }

  run(write: Write, next: Next): Promise<Outcome> {
    const builder = write.builder as StatementWrite;
    const { info, context } = write;
    const marks = this.marker.marksOf(info);
    if (write.kind === 'delete') {
      const simple = marks[0].covers(info);
      const work = (): Promise<Outcome> =>
        simple ? this.mark(builder, marks[0], next) : this.markMixed(builder, marks, next);
      if (simple && !this.marker.cascadesFrom(info)) {
        return work();
      }
      // The caller may catch a refusal and commit. Only then is a savepoint worth its statements.
      const needsSavepoint = context.transaction && this.marker.mayBeRefused(context, info);
      return needsSavepoint ? context.atomically(work) : context.inTransaction(work);
    }
    const kept = write.kind === 'truncate' && truncatedWith(write).find((other) => this.watches(other));
    if (kept) {
      const fault = `truncating it would destroy rows of ${kept.meta.className}. Delete them, and then purge.`;
      throw unsafeWrite(info.meta.className, this.marker.filter.name, fault);
    }
    if (builder.onConflict && marks[0].holder.tableName === info.meta.tableName) {
      builder.conflictIndexCondition = marks[0].indexCondition();
    }
    return next();
  }

  private async mark(write: StatementWrite, mark: Mark, next: Next): Promise<Outcome> {
    const { context, table, info } = write;
    const time = timeOfDelete(context);
    write.updateInstead(mark.assignments(table, time));
    write.narrow(mark.isLive(table));
    write.alsoReturn(this.marker.wanted(context, mark));
    const { rows = [], affectedRows } = await next();
    await this.cascade(context, [{ meta: mark.holder, mark, rows, count: affectedRows }], time);
    // A flush expects to hit each of its rows, and one that was deleted before is no miss.
    const expected = context.operation.expectedRows ?? 0;
    const hit =
      affectedRows < expected ? (await write.select(keyColumns(info.meta), '')).length : affectedRows;
    return { affectedRows: hit, insertId: undefined as never, rows: [] };
  }

  private async cascade(context: WriteContext, marked: readonly Changed[], time: Date): Promise<void> {
    for (const changed of await this.marker.cascade(context, marked, { time })) {
      this.marker.noteChanged(context, changed, time);
    }
  }

  /** For a hierarchy that keeps the mark in another table, or in which only some subtypes have one. */
  private async markMixed(write: StatementWrite, marks: readonly Mark[], next: Next): Promise<Outcome> {
    const { context, table, info } = write;
    const time = timeOfDelete(context);
    const columns = keyColumns(info.meta);
    const aimedAt = await write.select(columns, '', { lockMode: LockMode.PESSIMISTIC_WRITE });
    let destroyed = 0;
    if (marks[0].info !== info || marks[0].hasExceptions) {
      write.narrow(allOf(marks.map((mark) => `not (${mark.appliesTo(info.meta, table) || 'true'})`)));
      destroyed = (await next()).affectedRows;
    }
    const marked = [];
    for (const mark of marks) {
      marked.push(
        await this.marker.apply(context, mark, { meta: info.meta, rows: aimedAt }, undefined, { time }),
      );
    }
    await this.cascade(context, marked, time);
    const changed = marked.reduce((sum, { count }) => sum + count, destroyed);
    const affectedRows = context.operation.expectedRows ? aimedAt.length : changed;
    return { affectedRows, insertId: undefined as never, rows: [] };
  }
}
