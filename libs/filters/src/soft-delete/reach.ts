import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf, type Table } from '../predicate/sql-text.js';
import type { Row, WriteContext } from '../writes/write-context.js';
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

/** The parts of a statement on the rows, called `child`, that an edge leads to. */
export interface Reach {
  readonly child: Table;
  readonly table: string;
  readonly prefix: string;
  readonly source: string;
  readonly where: string;
  readonly exhausted?: Edge;
}

/** Without an edge it reaches the given rows themselves. An edge into its own hierarchy is followed to any depth. */
export function reach(
  context: WriteContext,
  parents: Rows,
  edge: Edge | undefined,
  meta: Meta,
  condition: (child: Table) => string,
): Reach {
  const { text } = context;
  const [parent, child, given] = ['parent', 'child', 'given'].map((alias) => context.table(alias));
  const columns = keyColumns(parents.meta);
  const names = columns.map((_, index) => `key${index}`);
  const keys = text.list(
    given,
    parents.meta,
    columns,
    parents.rows.map((row) => columns.map((name) => row[name])),
  );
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
  if (edge.from.root.class !== meta.root.class) {
    return { child, table, prefix: '', source: `${list} ${via}`, where };
  }
  const selected = [...keyColumns(meta).map((name) => text.column(child, name)), PARENT_TIME].join(', ');
  const step = (from: string): string => `select ${selected} from ${from} ${via}, ${table} where ${where}`;
  const prefix = `with recursive _reached(${names.join(', ')}, ${TIME}) as (${step(list)} union ${step('_reached as given')}) `;
  return { child, table, prefix, source: '_reached as given', where: itself(), exhausted: edge };
}

/** Follows edges until no step finds rows. The steps do not grow with the rows, nor with the depth of a tree. */
export async function walk(
  edges: Edges,
  start: readonly Rows[],
  step: (parents: Rows, edge: Edge) => Promise<Rows[]>,
): Promise<void> {
  const pending = [...start];
  for (const parents of pending) {
    for (const edge of parents.rows.length > 0 ? (edges.get(parents.meta.root.class) ?? []) : []) {
      if (edge !== parents.exhausted) {
        pending.push(...(await step(parents, edge)));
      }
    }
  }
}
