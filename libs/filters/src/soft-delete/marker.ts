import type { FilterDefinition } from '../definition/define-filter.js';
import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns } from '../model/relations.js';
import { allOf, type SqlModel, type Table } from '../predicate/sql-text.js';
import type { WriteContext } from '../writes/write-context.js';
import { type Edge, type Edges, findCascades } from './edges.js';
import { Mark, nextVersion } from './mark.js';
import { staysWithParent } from './moving.js';
import { PARENT_TIME, reach, type Rows, TIME, walk } from './reach.js';

/** Deleting at a time, or restoring what was deleted with rows whose times have this precision. */
export type Change =
  { readonly time: Date } | { readonly time: null; readonly precision: number | undefined };

/** The rows on which one statement set or cleared a mark. */
export interface Changed extends Rows {
  readonly mark: Mark;
  readonly count: number;
}

/** Sets and clears one filter's marks, on rows and on all that cascades from them. */
export class Marker {
  private readonly marks = new WeakMap<EntityInfo, Mark[]>();
  private readonly edgesByModel = new WeakMap<object, Edges>();

  constructor(
    private readonly model: SqlModel,
    readonly filter: FilterDefinition,
  ) {
    model.catalogue.entities.forEach((info) => this.marksOf(info));
  }

  get edges(): Edges {
    const { entities } = this.model.catalogue;
    const edges = this.edgesByModel.get(entities) ?? findCascades(this.model);
    this.edgesByModel.set(entities, edges);
    return edges;
  }

  marksOf(info: EntityInfo): Mark[] {
    const marks = this.marks.get(info) ?? Mark.allOf(this.model.text, this.filter, info);
    this.marks.set(info, marks);
    return marks;
  }

  cascadesFrom({ meta }: EntityInfo): boolean {
    return !!this.edges.get(meta.root.class)?.some(({ to }) => this.marksOf(to).length > 0);
  }

  /** The columns that a statement has to return, for the cascade and for entities that are loaded. */
  wanted(context: WriteContext, mark: Mark): string[] {
    const needed = this.cascadesFrom(mark.info) || context.memory.holdsAny(context.em, mark.holder);
    return needed ? keyColumns(mark.holder) : [];
  }

  /** Only protected filters limit a cascade: a child that some other filter hides still goes with its parent. */
  boundary(context: WriteContext, info: EntityInfo, table: Table): string {
    return context.visibility
      .only((other) => !!other.protected && other !== this.filter)
      .predicate(info, table, true);
  }

  /** Whether a cascade could meet a boundary that this scope cannot resolve, as for want of a tenant. */
  mayBeRefused(context: WriteContext, start: EntityInfo): boolean {
    const { catalogue } = this.model;
    const reachable = new Set([start]);
    try {
      for (const info of reachable) {
        for (const { holder } of this.marksOf(info)) {
          this.boundary(context, catalogue.get(holder), context.table('child'));
        }
        this.edges
          .get(info.meta.root.class)
          ?.forEach(({ to }) => this.marksOf(to).length > 0 && reachable.add(to));
      }
      return false;
    } catch {
      return true;
    }
  }

  /** Gives the rows that it started from, and all that it changed. */
  async cascade(context: WriteContext, start: readonly Changed[], change: Change): Promise<Changed[]> {
    const changed = [...start];
    await walk(this.edges, start, async (parents, edge) => {
      const reached: Changed[] = [];
      for (const mark of this.marksOf(edge.to)) {
        reached.push(await this.apply(context, mark, parents, edge, change));
      }
      changed.push(...reached);
      return reached;
    });
    return changed;
  }

  /** Changes the rows that the edge leads to, or without one, the given rows. */
  async apply(
    context: WriteContext,
    mark: Mark,
    parents: Rows,
    edge: Edge | undefined,
    change: Change,
  ): Promise<Changed> {
    const { text, catalogue } = this.model;
    const { child, table, prefix, source, where, exhausted } = reach(
      context,
      parents,
      edge,
      mark.holder,
      (row) =>
        allOf([
          mark.appliesTo(mark.holder, row),
          change.time ? mark.isLive(row) : wentWithParent(mark, row, change.precision),
          this.boundary(context, catalogue.get(mark.holder), row),
          edge?.childKey ? staysWithParent(context, edge.childKey, mark.holder, row) : '',
        ]),
    );
    const set = Object.entries(mark.assignments(child, change.time)).map(
      ([name, sql]) => `${text.quote(name)} = ${sql}`,
    );
    const wanted = this.wanted(context, mark).map((name) => text.column(child, name));
    const returning =
      wanted.length > 0 ? ` returning ${wanted.join(', ')}, cast(${PARENT_TIME} as text) as ${TIME}` : '';
    const outcome = await context.query(
      `${prefix}update ${table} set ${set.join(', ')} from ${source} where ${where}${returning}`,
    );
    return { meta: mark.holder, mark, rows: outcome.rows ?? [], exhausted, count: outcome.affectedRows };
  }

  /**
   * Brings loaded entities up to date, since a later read would not overwrite their old mark.
   * Call it after the last statement, because one that fails undoes those before it.
   */
  noteChanged(context: WriteContext, { mark, rows }: Changed, time: Date | null): void {
    const { holder, property, version } = mark;
    const { memory } = context;
    const columns = keyColumns(holder);
    memory.noteWrite(holder, [mark.column]);
    for (const row of memory.holdsAny(context.em, holder) ? rows : []) {
      const entity = memory.find(
        context,
        holder,
        columns,
        columns.map((name) => row[name]),
      );
      if (entity && !time) {
        memory.noteRestored(context, entity);
      }
      if (entity && memory.isLoaded(entity)) {
        memory.setStored(context, entity, property, mark.valueFor(time));
        const held = version && entity[version.name];
        if (version && held != null) {
          memory.setStored(context, entity, version, nextVersion(version, held));
        }
      }
    }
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
