import { ReferenceKind } from '@mikro-orm/core';
import { type JoinOptions, JoinType, QueryType } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import type { Builder, Meta } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { isGeneratedPivot } from '../model/relations.js';
import type { Site } from './placeholder.js';

const INNER_JOINS: readonly JoinType[] = [JoinType.innerJoin, JoinType.nestedInnerJoin];

/** The builder's own table, unless it reads from a subquery or CTE, which carries its own placeholders. */
export function mainSite(engine: Engine, builder: Builder, root: boolean): Site | undefined {
  const { meta, subQuery, rawTableName } = builder.mainAlias;
  const entry = rawTableName ? tableNamed(engine, builder, rawTableName) : engine.catalogue.find(meta);
  const { type, state, alias } = builder;
  if (!entry || subQuery || type === QueryType.INSERT || type === QueryType.TRUNCATE) {
    return undefined;
  }
  const aliased = state.explicitAlias || type === QueryType.SELECT || type === QueryType.COUNT;
  const isLink =
    entry.linkEnds.length > 0 && (isGeneratedPivot(entry.meta) || engine.operations.current()?.links);
  const ends = isLink ? endsWhere(entry, ({ property }) => !isInnerJoined(builder, property.name)) : [];
  return site(builder, entry, aliased ? alias : entry.meta.tableName, root, ends);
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
  if (join.subquery || prop.name.startsWith('[tpt:')) {
    return undefined;
  }
  if (prop.kind !== ReferenceKind.MANY_TO_MANY) {
    const entry = prop.targetMeta
      ? engine.catalogue.find(prop.targetMeta as Meta)
      : tableNamed(engine, builder, join.table);
    return entry && site(builder, entry, join.alias, false, []);
  }
  const pivot = engine.catalogue.get(prop.pivotEntity);
  const near = prop.joinColumns.join();
  // A link to a hidden row must go too, or it would show as a row of nulls, or as the row's key.
  const ends = INNER_JOINS.includes(join.type)
    ? []
    : endsWhere(pivot, ({ columns }) => columns.join() !== near);
  return site(builder, pivot, join.alias, false, ends);
}

function site(
  builder: Builder,
  entry: Entry,
  alias: string,
  root: boolean,
  ends: number[],
): Site | undefined {
  if (entry.filters.size === 0 && ends.length === 0) {
    return undefined;
  }
  const { schema } = builder.state;
  const isRootsOwn = schema === builder.mainAlias.meta.schema;
  return {
    entity: entry.id,
    alias,
    root,
    schema: (isRootsOwn ? undefined : schema) ?? builder.em?.schema,
    ends: ends.length > 0 ? ends : undefined,
  };
}

function endsWhere(pivot: Entry, test: (end: Entry['linkEnds'][number]) => boolean): number[] {
  return pivot.linkEnds.flatMap((end, index) => (test(end) ? [index] : []));
}

function tableNamed(engine: Engine, builder: Builder, name: string): Entry | undefined {
  return builder.state.ctes.some((cte) => cte.name === name) ? undefined : engine.catalogue.findTable(name);
}
