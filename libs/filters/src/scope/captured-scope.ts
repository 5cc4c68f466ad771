import type { FilterDefinition } from '../definition/define-filter.js';
import type { TenantId } from '../definition/filter-names.js';
import type { FilterRegistry } from '../definition/filter-registry.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { isRecord } from '../definition/is-record.js';
import { Overrides } from './overrides.js';
import type { Scope } from './scope.js';
import { requireTenantId, TenantList } from './tenant-id.js';

type StoredId = string | number;
type Switches = Readonly<Record<string, boolean>>;

/** A scope as plain JSON, for a queue or a message. Treat it as opaque. */
export interface CapturedScope {
  /** 2 only where the scope needs one of the last two fields, which it then both has. */
  readonly version: 1 | 2;
  readonly tenantId: string | number | null;
  readonly filters: Readonly<Record<string, boolean>>;
  /** By filter: a list of tenants, or the tenant of an inner level. */
  readonly tenants?: Readonly<Record<string, string | number | readonly (string | number)[]>>;
  /** By entity: the switches that differ for it. */
  readonly entities?: Readonly<Record<string, Readonly<Record<string, boolean>>>>;
}

type TenantOf = (filter: FilterDefinition) => TenantId | readonly TenantId[] | undefined;

/** Takes the switches of routes, requests and blocks, but none that turns a protected filter off. */
export function capture(scope: Scope, tenantOf: TenantOf, registry: FilterRegistry): CapturedScope {
  const layers = [...scope.inherited, scope.own].map(({ overrides }) => overrides);
  const levels = levelsOf(registry);
  const switchesIn = (list: readonly Overrides[]): [string, boolean][] =>
    [...new Map(list.flatMap(({ toggles }) => [...toggles]))].filter(([name, enabled]) => {
      const filter = registry.find(name);
      return filter && !levels.includes(filter) && (enabled || !filter.protected);
    });
  const filters = Object.fromEntries(switchesIn(layers));
  const entities = layers
    .flatMap(({ byEntity }) => [...(byEntity?.keys() ?? [])])
    .map((name): [string, Switches] => [
      name,
      Object.fromEntries(switchesIn(layers.map((one) => one.on(name)))),
    ]);
  const ids = levels
    .map(tenantOf)
    .map((id) => (typeof id === 'object' ? id.map(stored) : id === undefined ? id : stored(id)));
  const tenantId = typeof ids[0] === 'object' ? null : (ids[0] ?? null);
  const tenants = levels.flatMap(({ name }, index) => {
    const id = ids[index];
    return id === undefined || (index === 0 && tenantId !== null) ? [] : [[name, id] as const];
  });
  return tenants.length + entities.length === 0
    ? { version: 1, tenantId, filters }
    : {
        version: 2,
        tenantId,
        filters,
        tenants: Object.fromEntries(tenants),
        entities: Object.fromEntries(entities),
      };
}

/** A value from a queue may be anything, so all of it is checked. */
export function restore(captured: unknown, registry: FilterRegistry): Overrides {
  if (!isRecord(captured)) {
    throw malformed('it is not an object');
  }
  if (captured.version !== 1 && captured.version !== 2) {
    throw malformed('its version is neither 1 nor 2');
  }
  const fields = [
    'version',
    'tenantId',
    'filters',
    ...(captured.version === 2 ? ['tenants', 'entities'] : []),
  ];
  const { tenantId, filters, tenants = {}, entities = {} } = captured;
  const isWhole =
    Object.keys(captured).length === fields.length && fields.every((name) => captured[name] !== undefined);
  if (!isWhole || !isRecord(tenants) || !isRecord(entities)) {
    throw malformed(`it must have exactly ${fields.slice(0, -1).join(', ')} and ${fields.at(-1)}`);
  }
  const levels = levelsOf(registry);
  if (
    (levels.length === 0 && tenantId !== null) ||
    Object.keys(tenants).some((name) => !levels.includes(registry.find(name) as FilterDefinition))
  ) {
    throw malformed('it has a tenant, and this application has no tenant filter for that');
  }
  let overrides = restoreSwitches(filters, registry).toggle(levels, true);
  for (const [index, level] of levels.entries()) {
    const id = Object.hasOwn(tenants, level.name) ? tenants[level.name] : index === 0 ? tenantId : null;
    // The null of a scope without a tenant also keeps the filter's own resolvers out.
    overrides = overrides.withParams(level, { tenantId: id === null ? null : checked(id, id !== tenantId) });
  }
  const byEntity = Object.entries(entities).map(
    ([name, own]) => [name, restoreSwitches(own, registry)] as const,
  );
  return overrides.withEntities(new Map(byEntity));
}

function restoreSwitches(switches: unknown, registry: FilterRegistry): Overrides {
  if (!isRecord(switches)) {
    throw malformed('its filters are not an object');
  }
  let overrides = Overrides.none;
  for (const [name, enabled] of Object.entries(switches)) {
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
  return overrides;
}

function levelsOf(registry: FilterRegistry): FilterDefinition[] {
  const outer = registry.tenant();
  return outer ? registry.levelsFrom(outer) : [];
}

function stored(id: TenantId): StoredId {
  return typeof id === 'bigint' ? String(id) : id;
}

function checked(id: unknown, mayBeList: boolean): TenantId | TenantList {
  try {
    return mayBeList && Array.isArray(id) ? new TenantList(id, 'the scope') : requireTenantId(id);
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
