import type { Engine } from '../engine.js';
import type { Builder } from '../internals.js';
import { unsafeQuery } from '../statement/unsafe-query.js';
import type { Entry } from './catalogue.js';

export interface TableName {
  readonly name: string;
  readonly schema?: string;
}

/** Reads `task`, `public.task` or `task as t` as MikroORM quotes it. */
export function parseTableName(text: string): TableName {
  const [path] = text.split(/ as /i);
  const dot = path.indexOf('.');
  return dot < 0 ? { name: path } : { name: path.slice(dot + 1), schema: path.slice(0, dot) };
}

export function hidesRows({ filters, linkEnds }: Entry): boolean {
  return filters.size + linkEnds.length > 0;
}

export function isGuarded(engine: Engine, entry: Entry): boolean {
  return hidesRows(entry) || engine.rulesFor(entry).length > 0;
}

export function hasFixedSchema({ meta }: Entry): boolean {
  return !!meta.schema && meta.schema !== '*';
}

/** The entity whose whole table a statement names. */
export function entryOfTable(engine: Engine, { name, schema }: TableName): Entry | undefined {
  const named = engine.catalogue.entries.filter(
    ({ meta }) =>
      meta.tableName === name &&
      (!meta.virtual || meta.view) &&
      (meta.root.inheritanceType !== 'sti' || meta.root.class === meta.class),
  );
  const fitting = [
    named.filter(({ meta }) => meta.schema === (schema ?? engine.platform.getDefaultSchemaName())),
    named.filter((entry) => !hasFixedSchema(entry)),
    // The search path may lead a bare name to any schema.
    schema ? [] : named,
  ].find((entries) => entries.length > 0);
  const guarded = fitting?.filter((entry) => isGuarded(engine, entry)) ?? [];
  if (guarded.length > 1) {
    const [first, second] = guarded.map(({ meta }) => meta.className);
    throw unsafeQuery(
      first,
      `'${name}' is also the table of ${second}. Name its schema, or give a QueryBuilder the entity.`,
    );
  }
  return guarded[0] ?? fitting?.[0];
}

/** Where a builder's statement finds the tables without a fixed schema, unless that is the usual place. */
export function schemaAround(
  { state, mainAlias }: Builder,
  entry: Entry,
  table?: TableName,
): string | undefined {
  const named = table && !hasFixedSchema(entry) ? table.schema : undefined;
  return named ?? (state.schema === mainAlias.meta.schema ? undefined : state.schema);
}
