import type { EntityName } from '@mikro-orm/core';
import type { EntityType } from './definition/define-filter.js';
import { GlobalFilterError } from './definition/global-filter.error.js';
import type { Parts } from './mikro-orm/parts.js';
import { allOf } from './predicate/sql-text.js';

export interface FilterExplanation {
  readonly name: string;
  readonly enabled: boolean;
  readonly decidedBy: 'definition' | 'application' | 'route' | 'request' | 'block' | 'when';
  readonly params?: Readonly<Record<string, unknown>>;
  readonly sql?: string;
  /** Why a query would be refused now. */
  readonly error?: string;
}

export interface Explanation {
  readonly entity: string;
  /** The condition that a query on the entity gets now. Empty without one, `false` where it would be refused. */
  readonly sql: string;
  readonly filters: readonly FilterExplanation[];
}

export function explain(
  { orm, catalogue, operations }: Pick<Parts, 'orm' | 'catalogue' | 'operations'>,
  entity: EntityType,
): Explanation {
  const info = catalogue.get(entity as EntityName);
  const visibility = operations.scopeVisibility().on(info);
  const table = { alias: info.meta.tableName, schema: orm.em.schema };
  const filters = [...info.filters].map((filter): FilterExplanation => {
    const state = { name: filter.name, ...visibility.states.decide(filter) } as FilterExplanation;
    try {
      const sql = visibility.filterPredicate(filter, info, table);
      return state.enabled ? { ...state, params: visibility.states.params(filter), sql } : state;
    } catch (error) {
      if (error instanceof GlobalFilterError) {
        return { ...state, error: error.message };
      }
      throw error;
    }
  });
  const sql = filters.some(({ error }) => error) ? 'false' : allOf(filters.map((filter) => filter.sql ?? ''));
  return { entity: info.meta.className, sql, filters };
}
