import { helper } from '@mikro-orm/core';
import type { FilterDefinition } from '../definition/define-filter.js';
import type { Engine } from '../orm/engine.js';
import type { Entity, Property } from '../orm/internals.js';
import type { Entry } from '../orm/model/catalogue.js';
import { keyColumns, slotOf } from '../orm/model/relations.js';
import { allOf, type Table } from '../orm/predicate/sql-text.js';
import { setRemoved } from '../orm/write/removed.js';
import type { Session } from '../orm/write/session.js';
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
  private readonly marks = new WeakMap<Entry, Mark[]>();
  private readonly edgesByModel = new WeakMap<object, Edges>();

  constructor(
    private readonly engine: Engine,
    readonly filter: FilterDefinition,
  ) {
    engine.catalogue.entries.forEach((entry) => this.marksOf(entry));
  }

  get edges(): Edges {
    const { entries } = this.engine.catalogue;
    const edges = this.edgesByModel.get(entries) ?? findCascades(this.engine);
    this.edgesByModel.set(entries, edges);
    return edges;
  }

  marksOf(entry: Entry): Mark[] {
    const marks = this.marks.get(entry) ?? Mark.allOf(this.engine.text, this.filter, entry);
    this.marks.set(entry, marks);
    return marks;
  }

  cascadesFrom({ meta }: Entry): boolean {
    return !!this.edges.get(meta.root.class)?.some(({ to }) => this.marksOf(to).length > 0);
  }

  /** The columns that a statement has to return, for the cascade and for entities that are loaded. */
  wanted(session: Session, mark: Mark): string[] {
    const needed = this.cascadesFrom(mark.entry) || session.holdsAny(mark.holder);
    return needed ? keyColumns(mark.holder) : [];
  }

  /** Only protected filters limit a cascade: a child that some other filter hides still goes with its parent. */
  boundary(session: Session, entry: Entry, table: Table): string {
    return session.view
      .only((other) => !!other.protected && other !== this.filter)
      .predicate(entry, table, true);
  }

  /** Whether a cascade could meet a boundary that this scope cannot resolve, as for want of a tenant. */
  mayBeRefused(session: Session, start: Entry): boolean {
    const { catalogue } = this.engine;
    const reachable = new Set([start]);
    try {
      for (const entry of reachable) {
        for (const { holder } of this.marksOf(entry)) {
          this.boundary(session, catalogue.get(holder), session.table('child'));
        }
        this.edges
          .get(entry.meta.root.class)
          ?.forEach(({ to }) => this.marksOf(to).length > 0 && reachable.add(to));
      }
      return false;
    } catch {
      return true;
    }
  }

  /** Gives the rows that it started from, and all that it changed. */
  async cascade(session: Session, start: readonly Changed[], change: Change): Promise<Changed[]> {
    const changed = [...start];
    await walk(this.edges, start, async (parents, edge) => {
      const reached: Changed[] = [];
      for (const mark of this.marksOf(edge.to)) {
        reached.push(await this.apply(session, mark, parents, edge, change));
      }
      changed.push(...reached);
      return reached;
    });
    return changed;
  }

  /** Changes the rows that the edge leads to, or without one, the given rows. */
  async apply(
    session: Session,
    mark: Mark,
    parents: Rows,
    edge: Edge | undefined,
    change: Change,
  ): Promise<Changed> {
    const { text, catalogue } = this.engine;
    const { child, table, prefix, source, where, exhausted } = reach(
      session,
      parents,
      edge,
      mark.holder,
      (row) =>
        allOf([
          mark.appliesTo(mark.holder, row),
          change.time ? mark.isLive(row) : wentWithParent(mark, row, change.precision),
          this.boundary(session, catalogue.get(mark.holder), row),
          edge?.childKey ? staysWithParent(session, edge.childKey, mark.holder, row) : '',
        ]),
    );
    const set = Object.entries(mark.assignments(child, change.time)).map(
      ([name, sql]) => `${text.quote(name)} = ${sql}`,
    );
    const wanted = this.wanted(session, mark).map((name) => text.column(child, name));
    const returning =
      wanted.length > 0 ? ` returning ${wanted.join(', ')}, cast(${PARENT_TIME} as text) as ${TIME}` : '';
    const outcome = await session.query(
      `${prefix}update ${table} set ${set.join(', ')} from ${source} where ${where}${returning}`,
    );
    return { meta: mark.holder, mark, rows: outcome.rows ?? [], exhausted, count: outcome.affectedRows };
  }

  /**
   * Brings loaded entities up to date, since a later read would not overwrite their old mark.
   * Call it after the last statement, because one that fails undoes those before it.
   */
  noteChanged(session: Session, { mark, rows }: Changed, time: Date | null): void {
    const { holder, property, version } = mark;
    const columns = keyColumns(holder);
    this.engine.noteWrite(holder, [mark.column]);
    for (const row of session.holdsAny(holder) ? rows : []) {
      const entity = session.findLoaded(
        holder,
        columns,
        columns.map((name) => row[name]),
      );
      if (entity && !time) {
        setRemoved(entity, false, session.ctx);
      }
      if (entity && helper(entity).__initialized) {
        this.setStored(session, entity, property, mark.valueFor(time));
        const held = version && entity[version.name];
        if (version && held != null) {
          this.setStored(session, entity, version, nextVersion(version, held));
        }
      }
    }
  }

  private setStored(session: Session, entity: Entity, property: Property, stored: unknown): void {
    const [holder, key] = slotOf(entity, property);
    const wrapped = helper(entity);
    const { name, customType } = property;
    if (!holder || !wrapped.__originalEntityData) {
      return;
    }
    const [value, snapshot]: unknown[] = [holder[key], wrapped.__originalEntityData[name]];
    session.onRollback(() => {
      holder[key] = value;
      Object.assign(wrapped.__originalEntityData ?? {}, { [name]: snapshot });
    });
    holder[key] =
      stored !== null && customType ? customType.convertToJSValue(stored, this.engine.platform) : stored;
    wrapped.__originalEntityData[name] = (this.engine.orm.em.getComparator().prepareEntity(entity) as Entity)[
      name
    ];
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
