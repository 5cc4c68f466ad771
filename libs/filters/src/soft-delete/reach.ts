import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf, type Table, textOf } from '../predicate/sql-text.js';
import type { Outcome, Row, WriteContext } from '../writes/write-context.js';
import type { Edge, Edges } from './edges.js';

/** Rows of one hierarchy, by the columns of their key. `TIME` holds when the delete that took them happened. */
export interface Rows {
  readonly meta: Meta;
  readonly rows: readonly Row[];
  /** The edge that has already been followed to its end from these rows. */
  readonly exhausted?: Edge;
}

export const TIME = '_deleted_at';
export const PARENT_TIME = `given.${TIME}`;

export function keysOf({ meta, rows }: Rows, columns = keyColumns(meta)): unknown[][] {
  return rows.map((row) => columns.map((name) => row[name]));
}

export function idOf(key: readonly unknown[]): string {
  return JSON.stringify(key.map(textOf));
}

/** The parts of a statement on the rows, called `child`, that an edge leads to. */
export interface Reach {
  readonly child: Table;
  readonly table: string;
  /** Set where the statement recurses. */
  readonly prefix: string;
  readonly source: string;
  readonly where: string;
}

/** Without an edge it reaches the given rows themselves. With `deep`, the edge is followed to any depth. */
export function reach(
  context: WriteContext,
  parents: Rows,
  edge: Edge | undefined,
  meta: Meta,
  condition: (child: Table) => string,
  deep = false,
): Reach {
  const { text } = context;
  const [parent, child, given] = ['parent', 'child', 'given'].map((alias) => context.table(alias));
  const columns = keyColumns(parents.meta);
  const names = columns.map((_, index) => `key${index}`);
  const keys = text.list(given, parents.meta, columns, keysOf(parents));
  const times = `cast(${text.array(parents.rows.map((row) => row[TIME]))} as timestamptz[])`;
  const list = `unnest(${keys}, ${times}) as given(${names.join(', ')}, ${TIME})`;
  const table = `${text.tableName(meta, child.schema)} as child`;
  const isGiven = (row: Table, of: Meta): string =>
    `${text.tuple(row, keyColumns(of))} = ${text.tuple(given, names)}`;
  const itself = (): string => allOf([isGiven(child, meta), condition(child)]);
  if (!edge) {
    return { child, table, prefix: '', source: list, where: itself() };
  }
  const via = `join ${text.tableName(edge.from, parent.schema)} as parent on ${isGiven(parent, edge.from)}`;
  const where = allOf([edge.joins(parent, child, meta), condition(child)]);
  if (!deep) {
    return { child, table, prefix: '', source: `${list} ${via}`, where };
  }
  const selected = [...keyColumns(meta).map((name) => text.column(child, name)), PARENT_TIME].join(', ');
  const step = (from: string): string => `select ${selected} from ${from} ${via}, ${table} where ${where}`;
  const prefix = `with recursive _reached(${names.join(', ')}, ${TIME}) as (${step(list)} union ${step('_reached as given')}) `;
  return { child, table, prefix, source: '_reached as given', where: itself() };
}

export function isTree(edge: Edge): boolean {
  return edge.from.root.class === edge.to.meta.root.class;
}

/** Whether the edge leads to a row that meets the condition, in any tenant. */
export async function reachesAny(
  context: WriteContext,
  parents: Rows,
  edge: Edge,
  condition: (child: Table) => string,
): Promise<boolean> {
  const { table, source, where } = reach(context, parents, edge, edge.to.meta, condition);
  const { rows = [] } = await context.probe(`select 1 from ${source}, ${table} where ${where} limit 1`);
  return rows.length > 0;
}

/** Finds and locks the rows that the edge leads to, in a tree at any depth. They come with their key and `also`. */
export async function lockReached(
  context: WriteContext,
  send: (sql: string) => Promise<Outcome>,
  { parents, edge, meta }: { parents: Rows; edge: Edge; meta: Meta },
  condition: (child: Table) => string,
  also: (child: Table) => string,
): Promise<Rows> {
  const { child, table, prefix, source, where } = reach(
    context,
    parents,
    edge,
    meta,
    condition,
    isTree(edge),
  );
  const columns = [...keyColumns(meta).map((name) => context.text.column(child, name)), also(child)];
  const sql = `${prefix}select ${columns.join(', ')} from ${source}, ${table} where ${where} for update of child`;
  if (!prefix) {
    return { meta, rows: (await send(sql)).rows ?? [] };
  }
  const { rows } = await untilSettled(meta, () => send(sql));
  return { meta, rows, exhausted: edge.from.tableName === meta.tableName ? edge : undefined };
}

/**
 * A locking query answers from before it waited, so it may have a row that has moved away, or lack a new one.
 * This repeats it until it finds only rows that were locked before it began. Those cannot have changed.
 */
export async function untilSettled(meta: Meta, lock: () => Promise<Outcome>): Promise<Rows> {
  const locked = new Set<string>();
  for (;;) {
    const found = { meta, rows: (await lock()).rows ?? [] };
    const before = locked.size;
    keysOf(found).forEach((key) => locked.add(idOf(key)));
    if (locked.size === before) {
      return found;
    }
  }
}

/**
 * Follows edges from locked rows until no step finds more. The steps do not grow with the rows, nor with the depth
 * of a tree.
 */
export async function walk(
  context: WriteContext,
  edges: Edges,
  start: readonly Rows[],
  step: (parents: Rows, edge: Edge) => Promise<Rows[]>,
): Promise<void> {
  const pending = [...start];
  for (const parents of pending) {
    for (const edge of parents.rows.length > 0 ? (edges.get(parents.meta.root.class) ?? []) : []) {
      if (edge !== parents.exhausted) {
        await lockPart(context, parents, edge.from);
        pending.push(...(await step(parents, edge)));
      }
    }
  }
}

/** Under table-per-type inheritance, a foreign key locks only the part of the row that it points at. */
async function lockPart(context: WriteContext, rows: Rows, part: Meta): Promise<void> {
  if (part.tableName !== rows.meta.tableName) {
    const { table, source, where } = reach(context, rows, undefined, part, () => '');
    await context.query(
      `select count(*) from (select 1 from ${source}, ${table} where ${where} for update of child) as locked`,
    );
  }
}
