import { ReferenceKind } from '@mikro-orm/core';
import { type JoinOptions, JoinType, QueryType } from '@mikro-orm/postgresql';
import type { EntityInfo } from '../../model/entity-info.js';
import { isGeneratedPivot, targetsOf } from '../../model/relations.js';
import { switchesOf } from '../../model/relation-switches.js';
import type { Property } from '../../model/types.js';
import { encodeOverrides } from '../../predicate/portable-overrides.js';
import { Overrides } from '../../scope/overrides.js';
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
  const found = site(parts, builder, info, aliased ? alias : info.meta.tableName, root, ends, table, !reads);
  if (found && builder._isRelation) {
    return { ...found, repeated: true };
  }
  const loading = reads ? parts.operations.current()?.relation : undefined;
  return found && loading && isReachedBy(parts, info, loading) ? whileLoading(parts, found, loading) : found;
}

/** The site of a target or pivot table, in a statement that loads this relation. */
function whileLoading(parts: SiteParts, found: Site, loading: Property): Site {
  const { catalogue } = parts;
  // The owner may be a row that only another relation's switches show.
  const ownersEnd = catalogue.entities[found.entity].linkEnds.findIndex(
    ({ columns, target }) =>
      columns.join() === loading.joinColumns?.join() &&
      (catalogue.get(target).switchedFrom.length > 0 || loading.filters !== undefined),
  );
  return via(parts, ownersEnd < 0 ? found : { ...found, ownersEnd }, loading);
}

function isReachedBy({ catalogue }: SiteParts, { meta }: EntityInfo, relation: Property): boolean {
  const reached = [...targetsOf(relation), catalogue.find(relation.pivotEntity)?.meta];
  return reached.some((target) => target?.root.class === meta.root.class);
}

/** Adds the switches of the relation that leads to the table. */
function via({ catalogue }: SiteParts, found: Site, relation: Property | undefined): Site {
  const switches = switchesOf(relation, catalogue.registry);
  return switches === Overrides.none ? found : { ...found, relation: encodeOverrides(switches) };
}

/** A many-to-many reaches its target by a relation of the pivot table. */
function relationOf(parts: SiteParts, builder: Builder, { prop, ownerAlias }: JoinOptions): Property {
  const before = Object.values(builder.state.joins).find(({ alias }) => alias === ownerAlias)?.prop;
  const outer = ownerAlias === builder.alias ? parts.operations.current()?.relation : before;
  const owner = builder.state.aliases[ownerAlias]?.meta;
  const isFromPivot =
    outer?.kind === ReferenceKind.MANY_TO_MANY &&
    (before ? true : parts.catalogue.find(outer.pivotEntity)?.meta.class === owner?.class) &&
    prop.fieldNames?.join() === outer.inverseJoinColumns.join();
  return (isFromPivot ? outer : prop) as Property;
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
  const found = joinedTable(parts, builder, join);
  if (!found || parts.catalogue.switchedTargets.length === 0) {
    return found;
  }
  const loading = parts.operations.current()?.relation;
  return loading && leadsBackToOwner(builder, join, loading)
    ? whileLoading(parts, found, loading)
    : via(parts, found, relationOf(parts, builder, join));
}

/** MikroORM counts a many-to-many from its target, and joins the pivot table by the inverse relation. */
function leadsBackToOwner(builder: Builder, { prop, ownerAlias }: JoinOptions, loading: Property): boolean {
  return (
    builder.type === QueryType.COUNT &&
    ownerAlias === builder.alias &&
    prop.kind === ReferenceKind.MANY_TO_MANY &&
    prop.pivotEntity === loading.pivotEntity &&
    prop.joinColumns.join() === loading.inverseJoinColumns.join()
  );
}

function joinedTable(parts: SiteParts, builder: Builder, join: JoinOptions): Site | undefined {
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
  written = false,
): Site | undefined {
  const hasEnds = ends.length > 0 || (written && info.linkEnds.length > 0);
  if (info.filters.size === 0 && !hasEnds && !reachesSiblings(parts.catalogue, info)) {
    return undefined;
  }
  return {
    entity: info.id,
    alias,
    root,
    schema: schemaAround(builder, info, table) ?? builder.em?.schema,
    ends: ends.length > 0 ? ends : undefined,
    written: written || undefined,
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
