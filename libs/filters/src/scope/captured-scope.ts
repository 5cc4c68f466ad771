import type { TenantId } from '../definition/filter-names.js';
import type { FilterRegistry } from '../definition/filter-registry.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { isRecord } from '../definition/is-record.js';
import { Overrides } from './overrides.js';
import type { Scope } from './scope.js';
import { requireTenantId } from './tenant-id.js';

/** A scope as plain JSON, for a queue or a message. Treat it as opaque. */
export interface CapturedScope {
  readonly version: 1;
  readonly tenantId: string | number | null;
  readonly filters: Readonly<Record<string, boolean>>;
}

/** Takes the switches of routes, requests and blocks, but none that turns a protected filter off. */
export function capture(
  scope: Scope,
  tenantId: TenantId | undefined,
  registry: FilterRegistry,
): CapturedScope {
  const toggles = new Map([...scope.inherited, scope.own].flatMap(({ overrides }) => [...overrides.toggles]));
  const carried = [...toggles].filter(([name, enabled]) => {
    const filter = registry.find(name);
    return filter && filter !== registry.tenant() && (enabled || !filter.protected);
  });
  return {
    version: 1,
    tenantId: typeof tenantId === 'bigint' ? String(tenantId) : (tenantId ?? null),
    filters: Object.fromEntries(carried),
  };
}

/** A value from a queue may be anything, so all of it is checked. */
export function restore(captured: unknown, registry: FilterRegistry): Overrides {
  if (!isRecord(captured)) {
    throw malformed('it is not an object');
  }
  const { version, tenantId, filters, ...unknown } = captured;
  if (version !== 1) {
    throw malformed('its version is not 1');
  }
  if (!isRecord(filters) || tenantId === undefined || Object.keys(unknown).length > 0) {
    throw malformed('it must have exactly version, tenantId and filters');
  }
  let overrides = Overrides.none;
  for (const [name, enabled] of Object.entries(filters)) {
    const filter = registry.find(name);
    if (typeof enabled !== 'boolean' || (filter?.protected && !enabled)) {
      throw malformed(`it cannot set the filter ${JSON.stringify(name)} to that`);
    }
    // A scope can outlive a filter, or reach a worker that never had it. Such a filter is off already.
    if (!filter && enabled) {
      throw malformed(`it turns on the filter ${JSON.stringify(name)}, which this application lacks`);
    }
    overrides = overrides.toggle(filter ? [filter] : [], enabled);
  }
  const tenant = registry.tenant();
  if (!tenant && tenantId !== null) {
    throw malformed('it has a tenant, and this application has no tenant filter');
  }
  // The null of a scope without a tenant also keeps the filter's own resolvers out.
  return tenant
    ? overrides
        .toggle([tenant], true)
        .withParams(tenant, { tenantId: tenantId === null ? null : checked(tenantId) })
    : overrides;
}

function checked(tenantId: unknown): TenantId {
  try {
    return requireTenantId(tenantId);
  } catch {
    throw malformed('its tenantId is not a tenant id');
  }
}

export function malformed(fault: string): GlobalFilterError {
  return new GlobalFilterError(
    'INVALID_SCOPE',
    `Cannot resume this scope: ${fault}. Pass what filters.capture() gave.`,
  );
}
