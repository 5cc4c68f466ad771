import { isToOne, keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import type { Edit } from '../predicate/operation.js';
import { allOf, type Table } from '../predicate/sql-text.js';
import { conflict } from '../writes/refusals.js';
import type { WriteContext } from '../writes/write-context.js';
import { runRules, type WriteRules } from '../writes/write-rules.js';
import type { Write } from '../writes/write.js';
import { type Assignments, setClause } from './assignments.js';
import type { Edge } from './edges.js';
import { tell } from './listeners.js';
import { noteChanged } from './loaded.js';
import { type Change, companionValue, type Mark } from './mark.js';
import { boundary, type Marks } from './marks.js';
import { removedInFlush, staysWithParent } from './pending-changes.js';
import {
  isTree,
  keysOf,
  lockReached,
  PARENT_TIME,
  reach,
  reachesAny,
  type Rows,
  TIME,
  walk,
} from './reach.js';

/** The rows on which one statement set or cleared a mark. */
export interface Changed extends Rows {
  readonly mark: Mark;
  readonly count: number;
}

const TIME_AS_TEXT = `cast(${PARENT_TIME} as text) as ${TIME}`;

/** Sets and clears marks, on rows and on all that cascades from them. */
export class Marker {
  constructor(
    readonly marks: Marks,
    private readonly rules: Pick<WriteRules, 'concerning'>,
  ) {}

  /** Whether more has to happen, in the same transaction, after a statement that changes this mark. */
  hasSequel(mark: Mark): boolean {
    return (
      this.marks.hasDependants(mark) ||
      !!mark.filter.onChange ||
      mark.companions.some(
        ({ holder, property }) => holder.tableName !== mark.holder.tableName || isToOne(property),
      )
    );
  }

  /** The columns that such a statement has to return, for its sequel and for entities that are loaded. */
  wanted(context: WriteContext, mark: Mark): string[] {
    const needed = this.hasSequel(mark) || context.memory.holdsAny(context.em, mark.holder);
    return needed ? keyColumns(mark.holder) : [];
  }

  /** Changes the rows that the edge leads to, or without one, the given rows. */
  async apply(
    context: WriteContext,
    mark: Mark,
    parents: Rows,
    edge: Edge | undefined,
    change: Change,
  ): Promise<Changed> {
    const { text, catalogue } = context;
    const meta = mark.holder;
    const condition = (row: Table): string =>
      allOf([
        mark.appliesTo(meta, row),
        change.kind === 'delete' ? mark.isLive(row) : wentWithParent(mark, row, change.precision),
        boundary(context, catalogue.get(meta), row),
        edge?.childKey ? staysWithParent(context, edge.childKey, meta, row) : '',
      ]);
    if (edge && isTree(edge)) {
      const send = context.query.bind(context);
      const found = await lockReached(context, send, { parents, edge, meta }, condition, () => TIME_AS_TEXT);
      return found.rows.length > 0
        ? { ...(await this.apply(context, mark, found, undefined, change)), exhausted: found.exhausted }
        : { ...found, mark, count: 0 };
    }
    const { child, table, source, where } = reach(context, parents, edge, meta, condition);
    const set = setClause(
      text,
      child,
      mark.assignments(child, change, !!edge && this.marks.hasDependants(mark)),
    );
    const wanted = this.wanted(context, mark).map((name) => text.column(child, name));
    const returning = wanted.length > 0 ? ` returning ${wanted.join(', ')}, ${TIME_AS_TEXT}` : '';
    const outcome = await context.query(`update ${table} ${set} from ${source} where ${where}${returning}`);
    return { meta, mark, rows: outcome.rows ?? [], count: outcome.affectedRows };
  }

  /** Gives the rows that it started from, and all that it changed. */
  async cascade(context: WriteContext, start: readonly Changed[], change: Change): Promise<Changed[]> {
    const all = [...start];
    await walk(context, this.marks.cascades, start, async (parents, edge) => {
      const reached: Changed[] = [];
      for (const mark of this.marks.of(edge.to)) {
        reached.push(await this.apply(context, mark, parents, edge, change));
      }
      all.push(...reached);
      return reached;
    });
    const hit = all.filter(({ count }) => count > 0);
    for (const changed of hit) {
      await this.finishCompanions(context, changed, change);
      if (change.kind === 'delete' && this.marks.isRestricted(changed.mark)) {
        await this.refuseIfInUse(context, changed);
      }
    }
    return hit;
  }

  /** The last step. Loaded entities come after the listeners, which may still undo everything. */
  async announce(context: WriteContext, all: readonly Changed[], change: Change): Promise<void> {
    for (const changed of all) {
      await tell(context, changed.mark.filter, change.kind, changed.mark.info.meta, keysOf(changed));
    }
    all.forEach((changed) => noteChanged(context, changed.mark, changed, change));
  }

  /** Has the other rules judge values as those of an update, so that no link leaves the tenant. */
  async check(context: WriteContext, meta: Meta, edits: readonly Edit[]): Promise<void> {
    const write: Write = {
      kind: 'update',
      info: context.catalogue.get(meta),
      context,
      table: context.table(meta.tableName),
      rows: edits.map(({ row }) => row),
      keys: edits.map(({ key }) => key),
      assign: () => undefined,
      send: () => Promise.resolve({ affectedRows: edits.length, insertId: undefined as never }),
    };
    await runRules(this.rules.concerning(write), write);
  }

  /** Writes to given rows beside their mark's own statement. */
  async update(
    context: WriteContext,
    meta: Meta,
    keys: readonly (readonly unknown[])[],
    assignments: (table: Table) => Assignments,
  ): Promise<void> {
    const { text, catalogue } = context;
    const table = context.table('changed');
    const where = allOf([
      text.isAmong(table, meta, keyColumns(meta), keys),
      boundary(context, catalogue.get(meta), table),
    ]);
    const set = setClause(text, table, assignments(table));
    await context.query(`update ${text.tableName(meta, table.schema)} as changed ${set} where ${where}`);
  }

  private async finishCompanions(context: WriteContext, changed: Changed, change: Change): Promise<void> {
    const { mark } = changed;
    for (const [meta, companions] of Map.groupBy(mark.companions, ({ holder }) => holder)) {
      const links = companions.filter(({ property }) => isToOne(property));
      if (links.length > 0 && change.kind === 'delete') {
        const row = Object.fromEntries(
          links.map((link) => [link.property.fieldNames[0], companionValue(link, change)]),
        );
        await this.check(
          context,
          meta,
          keysOf(changed).map((key) => ({ meta, key, row })),
        );
      }
      if (meta.tableName !== mark.holder.tableName) {
        await this.update(context, meta, keysOf(changed), (table) => mark.companionsIn(meta, table, change));
      }
    }
  }

  private refuseIfInUse(context: WriteContext, changed: Changed): Promise<void> {
    return walk(context, this.marks.restrictions, [changed], async (parents, edge) => {
      const { to, childKey } = edge;
      const removed = removedInFlush(context, to.meta);
      const isLive = (row: Table): string =>
        allOf([
          `(${this.marks.isDeleted(to, row)}) is not true`,
          childKey ? staysWithParent(context, childKey, to.meta, row) : '',
          removed.length > 0
            ? `not (${context.text.isAmong(row, to.meta, keyColumns(to.meta), removed)})`
            : '',
        ]);
      if (await reachesAny(context, parents, edge, isLive)) {
        const name = changed.mark.info.meta.className;
        const fault = `The ${name} cannot be deleted while a ${to.meta.className} uses it.`;
        throw conflict(
          name,
          fault,
          "Its relation has deleteRule: 'restrict'. Delete or move that row first.",
        );
      }
      return [];
    });
  }
}

/** One delete gives all its rows the same time. Where a boolean is involved, every deleted child counts. */
function wentWithParent(mark: Mark, row: Table, parentPrecision: number | undefined): string {
  if (mark.precision === undefined || parentPrecision === undefined) {
    return mark.isDeleted(row);
  }
  const type = `timestamptz(${Math.min(mark.precision, parentPrecision)})`;
  return `cast(${mark.time(row)} as ${type}) = cast(${PARENT_TIME} as ${type})`;
}
