import type { EntityName } from '@mikro-orm/core';
import type { EntityType } from './definition/define-filter.js';
import { GlobalFilterError } from './definition/global-filter.error.js';
import type { Engine } from './orm/engine.js';
import { allOf } from './orm/predicate/sql-text.js';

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

export function explain(engine: Engine, entity: EntityType): Explanation {
  const entry = engine.catalogue.get(entity as EntityName);
  const view = engine.scopeView();
  const table = { alias: entry.meta.tableName, schema: engine.orm.em.schema };
  const filters = [...entry.filters].map((filter): FilterExplanation => {
    const state = { name: filter.name, ...view.states.decide(filter) } as FilterExplanation;
    try {
      const sql = view.filterPredicate(filter, entry, table);
      return state.enabled ? { ...state, params: view.states.params(filter), sql } : state;
    } catch (error) {
      if (error instanceof GlobalFilterError) {
        return { ...state, error: error.message };
      }
      throw error;
    }
  });
  const sql = filters.some(({ error }) => error) ? 'false' : allOf(filters.map((filter) => filter.sql ?? ''));
  return { entity: entry.meta.className, sql, filters };
}
