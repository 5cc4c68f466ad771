import type { Catalogue } from './catalogue.js';
import type { EntityInfo } from './entity-info.js';
import { unsafeQuery } from './unsafe-query.js';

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

export function hidesRows({ filters, linkEnds }: EntityInfo): boolean {
  return filters.size + linkEnds.length > 0;
}

export function hasFixedSchema({ meta }: EntityInfo): boolean {
  return !!meta.schema && meta.schema !== '*';
}

/** Finds the entity for a table that a statement gives by name. */
export class TableNames {
  constructor(
    private readonly catalogue: Catalogue,
    readonly defaultSchema: string | undefined,
    private readonly hasWriteRules: (info: EntityInfo) => boolean,
  ) {}

  isGuarded(info: EntityInfo): boolean {
    return hidesRows(info) || this.hasWriteRules(info);
  }

  /** The entity whose whole table a statement names. */
  infoOf({ name, schema }: TableName): EntityInfo | undefined {
    const named = this.catalogue.entities.filter(
      ({ meta }) =>
        meta.tableName === name &&
        (!meta.virtual || meta.view) &&
        (meta.root.inheritanceType !== 'sti' || meta.root.class === meta.class),
    );
    const fitting = [
      named.filter(({ meta }) => meta.schema === (schema ?? this.defaultSchema)),
      named.filter((info) => !hasFixedSchema(info)),
      // The search path may lead a bare name to any schema.
      schema ? [] : named,
    ].find((entities) => entities.length > 0);
    const guarded = fitting?.filter((info) => this.isGuarded(info)) ?? [];
    if (guarded.length > 1) {
      const [first, second] = guarded.map(({ meta }) => meta.className);
      throw unsafeQuery(
        first,
        `'${name}' is also the table of ${second}. Name its schema, or give a QueryBuilder the entity.`,
      );
    }
    return guarded[0] ?? fitting?.[0];
  }
}
