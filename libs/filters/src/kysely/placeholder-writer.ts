import { hidesRows, type TableName } from '../model/table-names.js';
import { unsafeQuery } from '../model/unsafe-query.js';
import type { Placeholders } from '../predicate/placeholders.js';
import { requiringEarlierKeys } from './key-chains.js';
import {
  both,
  changesSchema,
  type Clauses,
  create,
  fragment,
  identifier,
  is,
  type Join,
  mapChildren,
  narrowed,
  type Node,
  type Nodes,
} from './nodes.js';
import { spelledTable, tablesSpelledIn, withCommentEnded } from './raw-sql.js';
import { type Source, tableNameOf, type Tables } from './tables.js';

/** An insert, update or delete of an entity's table, with its placeholders. */
export interface TableWrite {
  readonly node: Clauses;
  readonly target: Source;
  /** The names of the CTEs that it sees. */
  readonly ctes: readonly string[];
}

/** The names that mean something else than a table at one place of a statement. */
interface Names {
  readonly ctes: readonly string[];
  /** The tables that became subqueries, whose columns can no longer be named with a schema. */
  readonly derived: readonly TableName[];
}

const QUERIES = ['Select', 'Insert', 'Update', 'Delete', 'Merge'].map((name) => `${name}QueryNode`);
/** Directly inside these, a table's name stands for a row that the statement has already read. */
const NAMING_ROWS = ['FunctionNode', 'AggregateFunctionNode', 'SelectModifierNode'];
const FILTERED_BY_ON = ['InnerJoin', 'LeftJoin', 'LateralInnerJoin', 'LateralLeftJoin'];
const KEEPING_RIGHT_ROWS = ['RightJoin', 'FullJoin'];

/** Copies one statement's tree with a placeholder for each filtered table, and refuses a table that can take none. */
export class PlaceholderWriter {
  readonly writes: TableWrite[] = [];
  /** The tables that got a placeholder. */
  readonly filtered: Source[] = [];

  constructor(
    private readonly placeholders: Placeholders,
    private readonly tables: Tables,
  ) {}

  copy(root: Node): Node {
    const inScope = { ctes: [], derived: [] };
    if (is(root, 'CreateTableNode') && root.selectQuery) {
      return create(root.kind, { ...root, selectQuery: this.visit(root.selectQuery, inScope) });
    }
    if (is(root, 'CreateViewNode') && root.as) {
      this.visit(root.as, inScope);
      if (this.filtered.length > 0) {
        throw unsafeQuery(
          this.filtered[0].info.meta.className,
          "a view would show one scope's rows to every other.",
        );
      }
    }
    // The other schema statements name tables without reading them.
    return changesSchema(root) ? root : this.visit(root, inScope);
  }

  private visit(node: Node, inScope: Names, parent?: Node): Node {
    if (QUERIES.includes(node.kind)) {
      return this.query(node, inScope);
    }
    if (is(node, 'ReferenceNode')) {
      return withoutLostSchema(node, inScope);
    }
    if (is(node, 'TableNode') && !NAMING_ROWS.includes(parent?.kind ?? '')) {
      this.refuseInSql(tableNameOf(node), inScope);
    }
    const copy = mapChildren(node, (child) => this.visit(child, inScope, node));
    if (!is(copy, 'RawNode')) {
      return copy;
    }
    tablesSpelledIn(copy).forEach((table) => this.refuseInSql(table, inScope));
    return is(parent, 'RawNode') ? copy : withCommentEnded(copy);
  }

  private refuseInSql(table: TableName | undefined, { ctes }: Names): void {
    const info = table && (table.schema || !ctes.includes(table.name)) && this.tables.infoOf(table);
    if (info && hidesRows(info)) {
      const fault =
        'its table stands where no condition can be added, such as in an sql fragment or a merge. ' +
        'Put a selectFrom(...) of it there.';
      throw unsafeQuery(info.meta.className, fault);
    }
  }

  private query(query: Clauses, outer: Names): Clauses {
    const { with: given, from, using, joins = [], table, into, ...rest } = query;
    const names = given?.expressions.map(({ name }) => name.table.table.identifier.name) ?? [];
    const ctes = [...outer.ctes, ...names];
    // Unless the list is recursive, a CTE sees only those before it, so its own name is still a table's.
    const expressions = given?.expressions.map((cte, index) => {
      const visible = given.recursive ? ctes : [...outer.ctes, ...names.slice(0, index)];
      return { ...cte, expression: this.visit(cte.expression, { ...outer, ctes: visible }) };
    });
    const derived = [...outer.derived];
    const inScope = { ctes, derived };
    const deletes = query.kind === 'DeleteQueryNode';
    const merges = query.kind === 'MergeQueryNode';
    const target = this.target(deletes ? (from?.froms ?? []) : [table ?? into ?? []].flat(), merges);
    const conditions =
      target && !into && hidesRows(target.info) ? [this.placeholder(target, true, ctes, true)] : [];

    /** Puts a table's placeholder in `clause`. Before a right or full join no clause would do, so it becomes a subquery. */
    const read = (item: Node, root: boolean, clause: string[] | undefined): Node => {
      const source = this.tables.sourceOf(item, ctes);
      if (!source) {
        this.refuseInSql(spelledTable(is(item, 'AliasNode') ? item.node : item), inScope);
        return this.visit(item, inScope);
      }
      const placeholder = hidesRows(source.info) && this.placeholder(source, root, ctes);
      if (placeholder && !clause) {
        derived.push(source.written);
        return fragment(['(select * from ', ` where ${placeholder}) as `], item, identifier(source.alias));
      }
      clause?.push(...(placeholder ? [placeholder] : []));
      return item;
    };
    const lastPadding = joins.findLastIndex(({ joinType }) => KEEPING_RIGHT_ROWS.includes(joinType));
    // Joins attach to the last item of a list.
    const items = (deletes ? using?.tables : from?.froms)?.map((item, index, all) =>
      read(item, true, lastPadding >= 0 && index === all.length - 1 ? undefined : conditions),
    );
    const joined = joins.map((join, index): Join => {
      const own: string[] = [];
      const fitsWhere = index >= lastPadding && ['RightJoin', 'CrossJoin'].includes(join.joinType);
      const place = FILTERED_BY_ON.includes(join.joinType) ? own : fitsWhere ? conditions : undefined;
      const item = read(join.table, false, place);
      const given = requiringEarlierKeys(join, joins.slice(0, index));
      const written = given && this.visit(given, inScope);
      const on = own.length > 0 ? both(written, own) : written;
      return { ...join, table: item, on: on && create('OnNode', { on }) };
    });

    const others: Clauses = mapChildren(merges ? { ...rest, using } : rest, (child) =>
      this.visit(child, inScope),
    );
    const node: Clauses = {
      ...others,
      table,
      into,
      with: given && expressions && { ...given, expressions },
      from: from && items && !deletes ? { ...from, froms: items } : from,
      using: using && items && deletes ? { ...using, tables: items } : others.using,
      joins: query.joins && joined,
      where: narrowed(others.where, conditions),
      onConflict: this.withLinkEnds(others.onConflict, target, ctes),
    };
    this.writes.push(...(target ? [{ node, target, ctes }] : []));
    return node;
  }

  private target(items: readonly Node[], merges: boolean): Source | undefined {
    const target = items.length === 1 && !merges ? this.tables.sourceOf(items[0]) : undefined;
    for (const written of target ? [] : items) {
      const table = spelledTable(is(written, 'AliasNode') ? written.node : written);
      const info = table && this.tables.infoOf(table);
      if (info && this.tables.isGuarded(info)) {
        const fault = merges
          ? 'a merge cannot be checked. Use insertInto(...).onConflict(...).'
          : 'a write must name one table, and not in an sql fragment.';
        throw unsafeQuery(info.meta.className, fault);
      }
      this.visit(written, { ctes: [], derived: [] });
    }
    return target;
  }

  /** The rule for upserts knows an entity's own filters, but not the ends of a link. */
  private withLinkEnds(
    clause: Clauses['onConflict'],
    target: Source | undefined,
    ctes: readonly string[],
  ): Clauses['onConflict'] {
    return clause?.updates && target?.info.linkEnds.length
      ? { ...clause, updateWhere: narrowed(clause.updateWhere, [this.placeholder(target, true, ctes, true)]) }
      : clause;
  }

  private placeholder(source: Source, root: boolean, ctes: readonly string[], written?: true): string {
    const { info, alias, schema } = source;
    this.filtered.push(source);
    return this.placeholders.write({
      entity: info.id,
      alias,
      root,
      schema,
      written,
      ends: info.linkEnds.map((_, index) => index),
      ctes,
    });
  }
}

function withoutLostSchema(reference: Nodes['ReferenceNode'], { derived }: Names): Node {
  const { name, schema } = tableNameOf(reference.table) ?? {};
  if (!name || !schema || !derived.some((table) => table.name === name && table.schema === schema)) {
    return reference;
  }
  const table = create('SchemableIdentifierNode', { identifier: identifier(name) });
  return create(reference.kind, { ...reference, table: create('TableNode', { table }) });
}
