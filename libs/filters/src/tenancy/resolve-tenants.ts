import type { FilterContext } from '../definition/define-filter.js';
import type { Engine } from '../orm/engine.js';
import { TenantResolution } from './tenant-resolution.js';

/** Makes each tenant filter's `resolve` the source of its `tenantId`, below every override. */
export function resolveTenants(engine: Engine): void {
  const { registry, catalogue, scopes } = engine;
  for (const filter of registry.isolating) {
    const columns = catalogue.entries.flatMap(
      ({ bindings }) => bindings.get(filter)?.target.propertyMeta ?? [],
    );
    const types = new Set(columns.map(({ columnTypes }) => columnTypes[0]));
    const resolution = new TenantResolution(engine, filter, types.size === 1 ? columns[0] : undefined);
    if (resolution.isNeeded) {
      const tenantId = (context: FilterContext): unknown => resolution.tenantOf(context);
      scopes.sources = scopes.sources.withParams(filter, { tenantId });
    }
  }
}
