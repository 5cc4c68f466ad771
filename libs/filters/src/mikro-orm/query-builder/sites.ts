import { ReferenceKind } from '@mikro-orm/core';
import { type JoinOptions, JoinType, QueryType } from '@mikro-orm/postgresql';
import type { EntityInfo } from '../../model/entity-info.js';
import { isGeneratedPivot } from '../../model/relations.js';
import { hasFixedSchema, parseTableName, type TableName } from '../../model/table-names.js';
import type { Site } from '../../predicate/placeholders.js';
import { reachesSiblings } from '../../predicate/subtypes.js';
import type { Builder } from '../internal-types.js';
import type { Parts } from '../parts.js';

type SiteParts = Pick<Parts, 'catalogue' | 'tables' | 'operations'>;

const INNER_JOINS: readonly JoinType[] = [JoinType.innerJoin, JoinType.nestedInnerJoin];

/** The builder's own table, unless it reads from a subquery or CTE, which carries its own placeholders. */
export function mainSite(parts: SiteParts, builder: Builder, root: boolean): Site | undefined {
  const { meta, subQuery, rawTableName } = builder.mainAlias;
  const { type, state, alias } = builder;
  const reads = type === QueryType.SELECT || type === QueryType.COUNT;
  const table = rawTableName ? parseTableName(rawTableName) : undefined;
  // A write's target is never a CTE.
  const info = table ? tableNamed(parts, table, reads ? state.ctes : []) : parts.catalogue.find(meta);
  if (!info || subQuery || type === QueryType.INSERT || type === QueryType.TRUNCATE) {
    return undefined;
  }
  const aliased = state.explicitAlias || reads;
  const ends = info.linkEnds.length > 0 ? endsToCheck(parts, builder, info) : [];
  return site(parts, builder, info, aliased ? alias : info.meta.tableName, root, ends, table);
}

/** The ends of a pivot table's links that nothing else in the statement checks. */
function endsToCheck(parts: SiteParts, builder: Builder, pivot: EntityInfo): number[] {
  const { links, ownersColumns } = parts.operations.current() ?? {};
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

/** A joined table. Undefined where it has no filters, or gets them elsewhere in the statement. */
export function joinSite(parts: SiteParts, builder: Builder, join: JoinOptions): Site | undefined {
  const { prop } = join;
  // A subquery has its own placeholders, but MikroORM joins the bare table in its place if joins are nested in it.
  // The other tables of a table-per-type row are covered by the predicate on the row's first alias.
  if ((join.subquery && !join.nested) || prop.name.startsWith('[tpt:')) {
    return undefined;
  }
  if (prop.kind !== ReferenceKind.MANY_TO_MANY) {
    const table = prop.targetMeta ? undefined : { schema: join.schema, ...parseTableName(join.table ?? '') };
    const info = table ? tableNamed(parts, table, builder.state.ctes) : parts.catalogue.find(prop.targetMeta);
    return info && site(parts, builder, info, join.alias, false, [], table);
  }
  const pivot = parts.catalogue.get(prop.pivotEntity);
  const near = prop.joinColumns.join();
  // A link to a hidden row must go too, or it would show as a row of nulls, or as the row's key.
  const ends = INNER_JOINS.includes(join.type)
    ? []
    : endsWhere(pivot, ({ columns }) => columns.join() !== near);
  return site(parts, builder, pivot, join.alias, false, ends);
}

function site(
  parts: SiteParts,
  builder: Builder,
  info: EntityInfo,
  alias: string,
  root: boolean,
  ends: number[],
  table?: TableName,
): Site | undefined {
  if (info.filters.size === 0 && ends.length === 0 && !reachesSiblings(parts.catalogue, info)) {
    return undefined;
  }
  return {
    entity: info.id,
    alias,
    root,
    schema: schemaAround(builder, info, table) ?? builder.em?.schema,
    ends: ends.length > 0 ? ends : undefined,
  };
}

function endsWhere(pivot: EntityInfo, test: (end: EntityInfo['linkEnds'][number]) => boolean): number[] {
  return pivot.linkEnds.flatMap((end, index) => (test(end) ? [index] : []));
}

function tableNamed(
  parts: SiteParts,
  table: TableName,
  ctes: readonly { name: string }[],
): EntityInfo | undefined {
  const isCte = !table.schema && ctes.some(({ name }) => name === table.name);
  return isCte ? undefined : parts.tables.infoOf(table);
}

/** Where a builder's statement finds the tables without a fixed schema, unless that is the usual place. */
export function schemaAround(
  { state, mainAlias }: Builder,
  info: EntityInfo,
  table?: TableName,
): string | undefined {
  const named = table && !hasFixedSchema(info) ? table.schema : undefined;
  return named ?? (state.schema === mainAlias.meta.schema ? undefined : state.schema);
}
