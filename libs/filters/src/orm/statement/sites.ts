import { ReferenceKind } from '@mikro-orm/core';
import { type JoinOptions, JoinType, QueryType } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import type { Builder } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { isGeneratedPivot } from '../model/relations.js';
import { entryOfTable, parseTableName, schemaAround, type TableName } from '../model/table-names.js';
import { reachesSiblings } from '../predicate/subtypes.js';
import type { Site } from './placeholder.js';

const INNER_JOINS: readonly JoinType[] = [JoinType.innerJoin, JoinType.nestedInnerJoin];

/** The builder's own table, unless it reads from a subquery or CTE, which carries its own placeholders. */
export function mainSite(engine: Engine, builder: Builder, root: boolean): Site | undefined {
  const { meta, subQuery, rawTableName } = builder.mainAlias;
  const { type, state, alias } = builder;
  const reads = type === QueryType.SELECT || type === QueryType.COUNT;
  const table = rawTableName ? parseTableName(rawTableName) : undefined;
  // A write's target is never a CTE.
  const entry = table ? tableNamed(engine, table, reads ? state.ctes : []) : engine.catalogue.find(meta);
  if (!entry || subQuery || type === QueryType.INSERT || type === QueryType.TRUNCATE) {
    return undefined;
  }
  const aliased = state.explicitAlias || reads;
  const ends = entry.linkEnds.length > 0 ? endsToCheck(engine, builder, entry) : [];
  return site(engine, builder, entry, aliased ? alias : entry.meta.tableName, root, ends, table);
}

/** The ends of a pivot table's links that nothing else in the statement checks. */
function endsToCheck(engine: Engine, builder: Builder, pivot: Entry): number[] {
  const { links, ownersColumns } = engine.operations.current() ?? {};
  return links || isGeneratedPivot(pivot.meta)
    ? endsWhere(
        pivot,
        ({ property, columns }) => !isInnerJoined(builder, property.name) && columns.join() !== ownersColumns,
      )
    : [];
}

function isInnerJoined({ state, alias }: Builder, relation: string): boolean {
  return Object.values(state.joins).some(
    ({ ownerAlias, type, prop }) =>
      ownerAlias === alias && INNER_JOINS.includes(type) && prop.name === relation,
  );
}

export function joinSite(engine: Engine, builder: Builder, join: JoinOptions): Site | undefined {
  const { prop } = join;
  // The other tables of a table-per-type row are covered by the predicate on its own alias.
  // With joins nested in it, MikroORM joins the table in place of a subquery.
  if ((join.subquery && !join.nested) || prop.name.startsWith('[tpt:')) {
    return undefined;
  }
  if (prop.kind !== ReferenceKind.MANY_TO_MANY) {
    const table = prop.targetMeta ? undefined : { schema: join.schema, ...parseTableName(join.table ?? '') };
    const entry = table
      ? tableNamed(engine, table, builder.state.ctes)
      : engine.catalogue.find(prop.targetMeta);
    return entry && site(engine, builder, entry, join.alias, false, [], table);
  }
  const pivot = engine.catalogue.get(prop.pivotEntity);
  const near = prop.joinColumns.join();
  // A link to a hidden row must go too, or it would show as a row of nulls, or as the row's key.
  const ends = INNER_JOINS.includes(join.type)
    ? []
    : endsWhere(pivot, ({ columns }) => columns.join() !== near);
  return site(engine, builder, pivot, join.alias, false, ends);
}

function site(
  engine: Engine,
  builder: Builder,
  entry: Entry,
  alias: string,
  root: boolean,
  ends: number[],
  table?: TableName,
): Site | undefined {
  if (entry.filters.size === 0 && ends.length === 0 && !reachesSiblings(engine.catalogue, entry)) {
    return undefined;
  }
  return {
    entity: entry.id,
    alias,
    root,
    schema: schemaAround(builder, entry, table) ?? builder.em?.schema,
    ends: ends.length > 0 ? ends : undefined,
  };
}

function endsWhere(pivot: Entry, test: (end: Entry['linkEnds'][number]) => boolean): number[] {
  return pivot.linkEnds.flatMap((end, index) => (test(end) ? [index] : []));
}

function tableNamed(engine: Engine, table: TableName, ctes: readonly { name: string }[]): Entry | undefined {
  const isCte = !table.schema && ctes.some(({ name }) => name === table.name);
  return isCte ? undefined : entryOfTable(engine, table);
}
