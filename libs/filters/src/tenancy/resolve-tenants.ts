import type { EntityProperty } from '@mikro-orm/core';
import type { Catalogue } from '../model/catalogue.js';
import type { Operations } from '../predicate/operations.js';
import type { ScopeStore } from '../scope/scope-store.js';
import { Answers } from './answers.js';
import { tenantColumnsOf } from '../predicate/tenant-column.js';
import { TenantResolution } from './tenant-resolution.js';

/** Makes each tenant filter's `resolve` the source of its `tenantId`, below every override. */
export function resolveTenants(catalogue: Catalogue, scopes: ScopeStore, operations: Operations): void {
  for (const filter of catalogue.registry.isolating) {
    const columns = commonColumns(tenantColumnsOf(catalogue, filter));
    scopes.tenantSources.set(filter, new TenantResolution(new Answers(operations), filter, columns));
  }
}

/** One column of each type. Where they hold different kinds of id, no one id has to fit them all. */
function commonColumns(columns: readonly EntityProperty[]): EntityProperty[] {
  const byType = new Map(columns.map((column) => [column.columnTypes[0].toLowerCase(), column]));
  const kinds = [...byType.keys()].map(
    (type) => [/int|serial/, /char|text/].find((kind) => kind.test(type))?.source ?? type,
  );
  return new Set(kinds).size === 1 ? [...byType.values()] : [];
}
