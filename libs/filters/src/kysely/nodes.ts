// Kysely's syntax tree and executor, as far as this folder uses them. Kysely is MikroORM's dependency, not ours.
import type { Row } from '../writes/write-context.js';

export interface Node {
  readonly kind: string;
}

type List = readonly Node[];

export interface Clauses extends Node {
  readonly with?: Node & { readonly expressions: readonly Cte[]; readonly recursive?: boolean };
  readonly from?: Node & { readonly froms: List };
  readonly using?: Node & { readonly tables: List };
  readonly joins?: readonly Join[];
  readonly where?: Where;
  readonly selections?: List;
  readonly setOperations?: List;
  readonly limit?: Node;
  readonly table?: Node;
  readonly into?: Node;
  readonly columns?: readonly Nodes['ColumnNode'][];
  readonly values?: Node;
  readonly defaultValues?: boolean;
  readonly updates?: readonly Assignment[];
  readonly onConflict?: OnConflict;
  readonly returning?: Node & { readonly selections: List };
  readonly explain?: Node;
  readonly endModifiers?: List;
}

export type Cte = Node & { readonly name: { readonly table: Nodes['TableNode'] }; readonly expression: Node };
export type Where = Node & { readonly where: Node };
export type Assignment = Node & { readonly column: Node; readonly value: Node };

export interface Join extends Node {
  readonly joinType: string;
  readonly table: Node;
  readonly on?: Node & { readonly on: Node };
}

export interface OnConflict extends Node {
  readonly columns?: readonly Nodes['ColumnNode'][];
  readonly indexWhere?: Where;
  readonly updates?: readonly Assignment[];
  readonly updateWhere?: Where;
}

interface Shapes {
  AliasNode: { node: Node; alias: Node };
  AndNode: { left: Node; right: Node };
  BinaryOperationNode: { leftOperand: Node; operator: { operator?: string }; rightOperand: Node };
  ColumnNode: { column: { name: string } };
  CreateTableNode: { selectQuery?: Node };
  CreateViewNode: { as?: Node };
  IdentifierNode: { name: string };
  ParensNode: { node: Node };
  PrimitiveValueListNode: { values: readonly unknown[] };
  RawNode: { sqlFragments: readonly string[]; parameters: List };
  ReferenceNode: { column: Node; table?: Nodes['TableNode'] };
  TableNode: { table: { schema?: { name: string }; identifier: { name: string } } };
  ValueListNode: { values: List };
  ValueNode: { value: unknown };
  ValuesNode: { values: List };
}

export type Nodes = { [Kind in keyof Shapes]: Readonly<Shapes[Kind]> & { readonly kind: Kind } };

export interface Compiled {
  readonly query: Node;
  readonly queryId: object;
  readonly sql: string;
  readonly parameters: readonly unknown[];
}

export interface Result {
  readonly rows: Row[];
  readonly numAffectedRows?: bigint;
}

export interface SendOptions {
  readonly signal?: AbortSignal;
}

export interface Plugin {
  transformResult(args: { queryId: object; result: Result; signal?: AbortSignal }): Promise<Result>;
}

export interface ConnectionProvider {
  provideConnection<Value>(use: (connection: object) => Promise<Value>, options?: object): Promise<Value>;
}

export interface Executor extends ConnectionProvider {
  readonly adapter: object;
  readonly plugins: readonly Plugin[];
  transformQuery(node: Node, queryId: object): Node;
  compileQuery(node: Node, queryId: object): Compiled;
  executeQuery(compiled: Compiled, options?: SendOptions): Promise<Result>;
  stream(compiled: Compiled, chunkSize: number, options?: SendOptions): AsyncIterableIterator<Result>;
  withConnectionProvider(provider: ConnectionProvider): Executor;
  withPlugin(plugin: Plugin): Executor;
  withPlugins(plugins: readonly Plugin[]): Executor;
  withPluginAtFront(plugin: Plugin): Executor;
  withoutPlugins(): Executor;
}

/** A Kysely instance or transaction, as MikroORM's connection uses one. */
export interface Client {
  getExecutor(): Executor;
  executeQuery(compiled: Compiled, options?: SendOptions): Promise<Result>;
}

export function is<Kind extends keyof Nodes>(node: Node | undefined, kind: Kind): node is Nodes[Kind] {
  return node?.kind === kind;
}

export function changesSchema({ kind }: Node): boolean {
  return /^(Create|Alter|Drop|Refresh)/.test(kind);
}

export function create<Kind extends string, Parts extends object>(
  kind: Kind,
  parts: Parts,
): Parts & { kind: Kind } {
  return { ...parts, kind };
}

/** SQL text with nodes in between. */
export function fragment(sqlFragments: readonly string[], ...parameters: List): Node {
  return create('RawNode', { sqlFragments, parameters });
}

export const text = (sql: string): Node => fragment([sql]);
export const identifier = (name: string): Nodes['IdentifierNode'] => create('IdentifierNode', { name });
export const column = (name: string): Nodes['ColumnNode'] =>
  create('ColumnNode', { column: identifier(name) });
export const parameter = (value: unknown): Node => create('ValueNode', { value });
export const selection = (node: Node): Node => create('SelectionNode', { selection: node });
export const where = (condition: Node): Where => create('WhereNode', { where: condition });

/** The parentheses keep an `or` of the caller's from widening the conditions. */
export function both(own: Node | undefined, conditions: readonly string[]): Node {
  if (own) {
    return fragment(['(', [')', ...conditions].join(' and ')], own);
  }
  // An empty placeholder takes the keyword before it along, which must not be a `where` that others need.
  return text((conditions.length > 1 ? ['true', ...conditions] : conditions).join(' and '));
}

export function narrowed(clause: Where | undefined, conditions: readonly string[]): Where | undefined {
  return conditions.length > 0 ? where(both(clause?.where, conditions)) : clause;
}

/** A copy with each child replaced. It finds children by their shape, so it misses no kind of node. */
export function mapChildren<Parent extends Node>(node: Parent, map: (child: Node) => Node): Parent {
  if (node.kind === 'ValueNode' || node.kind === 'PrimitiveValueListNode') {
    return node;
  }
  const visit = (part: unknown): unknown => {
    if (Array.isArray(part)) {
      return part.map(visit);
    }
    return typeof part === 'object' && part && 'kind' in part ? map(part as Node) : part;
  };
  return Object.fromEntries(
    Object.entries(node).map(([key, part]) => [key, visit(part)]),
  ) as unknown as Parent;
}

export function descendants(root: Node): Node[] {
  const found: Node[] = [];
  const visit = (node: Node): Node => {
    found.push(node);
    return mapChildren(node, visit);
  };
  visit(root);
  return found;
}
