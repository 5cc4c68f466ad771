import { LockMode } from '@mikro-orm/core';
import type { FilterDefinition } from '../definition/define-filter.js';
import type { Engine } from '../orm/engine.js';
import type { Entity } from '../orm/internals.js';
import type { Entry } from '../orm/model/catalogue.js';
import { keyColumns, valueOf } from '../orm/model/relations.js';
import { allOf } from '../orm/predicate/sql-text.js';
import type { StatementWrite } from '../orm/write/statement-write.js';
import type { Outcome, Session } from '../orm/write/session.js';
import { truncatedWith } from '../orm/write/truncate.js';
import { unsafeWrite, type Write, type WriteRule } from '../orm/write/write.js';
import type { Mark } from './mark.js';
import { type Changed, Marker } from './marker.js';

type Next = () => Promise<Outcome>;

let latest = 0;
const times = new WeakMap<object, Date>();

/** `restore` tells deletes apart by their time, so no two get the same, and a flush counts as one. */
function timeOfDelete({ operation }: Session): Date {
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

  constructor(engine: Engine, filter: FilterDefinition) {
    this.marker = new Marker(engine, filter);
  }

  watches(entry: Entry): boolean {
    return this.marker.marksOf(entry).length > 0;
  }

  keepsRow(entry: Entry): boolean {
    return this.marker.marksOf(entry)[0]?.entry === entry;
  }

  isMarked(entry: Entry, entity: Entity): boolean {
    return this.keepsRow(entry) && !!valueOf(entity, this.marker.marksOf(entry)[0].property);
  }

  concerns({ kind, builder }: Write): boolean {
    return kind === 'delete' || kind === 'truncate' || !!builder?.onConflict;
  }

  run(write: Write, next: Next): Promise<Outcome> {
    const builder = write.builder as StatementWrite;
    const { entry, session } = write;
    const marks = this.marker.marksOf(entry);
    if (write.kind === 'delete') {
      const simple = marks[0].covers(entry);
      const work = (): Promise<Outcome> =>
        simple ? this.mark(builder, marks[0], next) : this.markMixed(builder, marks, next);
      if (simple && !this.marker.cascadesFrom(entry)) {
        return work();
      }
      // The caller may catch a refusal and commit. Only then is a savepoint worth its statements.
      const needsSavepoint = session.ctx && this.marker.mayBeRefused(session, entry);
      return needsSavepoint ? session.atomically(work) : session.inTransaction(work);
    }
    const kept = write.kind === 'truncate' && truncatedWith(write).find((other) => this.watches(other));
    if (kept) {
      const fault = `truncating it would destroy rows of ${kept.meta.className}. Delete them, and then purge.`;
      throw unsafeWrite(entry.meta.className, this.marker.filter.name, fault);
    }
    if (builder.onConflict && marks[0].holder.tableName === entry.meta.tableName) {
      builder.conflictIndexCondition = marks[0].indexCondition();
    }
    return next();
  }

  private async mark(write: StatementWrite, mark: Mark, next: Next): Promise<Outcome> {
    const { session, table, entry } = write;
    const time = timeOfDelete(session);
    write.updateInstead(mark.assignments(table, time));
    write.narrow(mark.isLive(table));
    write.alsoReturn(this.marker.wanted(session, mark));
    const { rows = [], affectedRows } = await next();
    await this.cascade(session, [{ meta: mark.holder, mark, rows, count: affectedRows }], time);
    // A flush expects to hit each of its rows, and one that was deleted before is no miss.
    const expected = session.operation.expectedRows ?? 0;
    const hit =
      affectedRows < expected ? (await write.select(keyColumns(entry.meta), '')).length : affectedRows;
    return { affectedRows: hit, insertId: undefined as never, rows: [] };
  }

  private async cascade(session: Session, marked: readonly Changed[], time: Date): Promise<void> {
    for (const changed of await this.marker.cascade(session, marked, { time })) {
      this.marker.noteChanged(session, changed, time);
    }
  }

  /** For a hierarchy that keeps the mark in another table, or in which only some subtypes have one. */
  private async markMixed(write: StatementWrite, marks: readonly Mark[], next: Next): Promise<Outcome> {
    const { session, table, entry } = write;
    const time = timeOfDelete(session);
    const columns = keyColumns(entry.meta);
    const aimedAt = await write.select(columns, '', { lockMode: LockMode.PESSIMISTIC_WRITE });
    let destroyed = 0;
    if (marks[0].entry !== entry || marks[0].hasExceptions) {
      write.narrow(allOf(marks.map((mark) => `not (${mark.appliesTo(entry.meta, table) || 'true'})`)));
      destroyed = (await next()).affectedRows;
    }
    const marked = [];
    for (const mark of marks) {
      marked.push(
        await this.marker.apply(session, mark, { meta: entry.meta, rows: aimedAt }, undefined, { time }),
      );
    }
    await this.cascade(session, marked, time);
    const changed = marked.reduce((sum, { count }) => sum + count, destroyed);
    const affectedRows = session.operation.expectedRows ? aimedAt.length : changed;
    return { affectedRows, insertId: undefined as never, rows: [] };
  }
}
