// What each kind of block switches.
import type { EntityType, FilterDefinition, Params } from './definition/define-filter.js';
import type { FilterName, SettableParams } from './definition/filter-names.js';
import type { FilterRegistry } from './definition/filter-registry.js';
import { GlobalFilterError } from './definition/global-filter.error.js';
import { isRecord } from './definition/is-record.js';
import { isListed } from './model/bindings.js';
import type { Catalogue } from './model/catalogue.js';
import { checkParamNames, Overrides } from './scope/overrides.js';

export interface BlockOptions {
  readonly disable?: readonly FilterName[];
  readonly enable?: readonly FilterName[];
  readonly params?: { readonly [Name in FilterName]?: SettableParams<Name> };
  /** The switches hold for these entities only. */
  readonly on?: readonly EntityType[];
}

export interface TenantOptions {
  /** The tenant filter to set, where there are several. Default: the outer one. */
  readonly filter?: FilterName;
}

export function overridesOfBlock(catalogue: Catalogue, options: BlockOptions): Overrides {
  const { registry } = catalogue;
  const { disable = [], enable = [], params = {}, on, ...unknown } = options;
  const contradicted = disable.find((name) => enable.includes(name));
  if (contradicted !== undefined) {
    throw invalid(`filters.run() cannot both disable and enable '${contradicted}'.`);
  }
  if (Object.keys(unknown).length > 0) {
    throw invalid(
      `filters.run() takes disable, enable, params and on, not ${Object.keys(unknown).join(', ')}.`,
    );
  }
  const named = (names: readonly string[]): FilterDefinition[] => names.map((name) => registry.get(name));
  let overrides = Overrides.none.toggle(named(disable), false).toggle(named(enable), true);
  for (const [name, values] of Object.entries(params)) {
    overrides = overrides.withParams(registry.get(name), values);
  }
  if (on === undefined) {
    return overrides;
  }
  const tenants = named([...enable, ...Object.keys(params)]).filter(({ role }) => role === 'tenant');
  const [refused] = [...overrides.bypasses, ...tenants.map(({ name }) => name)];
  if (refused !== undefined) {
    throw invalid(
      `'${refused}' is protected, so filters.run() cannot switch it for some entities only. Leave out \`on\`.`,
    );
  }
  return Overrides.none.withEntities(new Map(namesOf(catalogue, on).map((name) => [name, overrides])));
}

/** Sets a tenant filter, or with `null` turns it off. The levels within it lose their tenants, which belonged to another. */
export function overridesOfTenant(
  registry: FilterRegistry,
  filter: FilterDefinition,
  tenantId: unknown,
): Overrides {
  const toggles = new Map<string, boolean>();
  const params = new Map<string, Params>();
  for (const level of registry.levelsFrom(filter)) {
    const values = { tenantId: level === filter ? tenantId : null };
    checkParamNames(level, values);
    toggles.set(level.name, tenantId !== null);
    params.set(level.name, values);
  }
  return new Overrides(toggles, params, tenantId === null ? [...toggles.keys()] : []);
}

export function tenantFilterOf(registry: FilterRegistry, options: TenantOptions = {}): FilterDefinition {
  if (!isRecord(options) || Object.keys(options).some((key) => key !== 'filter')) {
    throw invalid("The only option for a tenant is the name of its filter, as in { filter: 'workspace' }.");
  }
  const { filter: name }: TenantOptions = options;
  const filter = name === undefined ? registry.tenant() : registry.get(name);
  if (!filter) {
    throw new GlobalFilterError(
      'UNKNOWN_FILTER',
      'There is no tenant filter. Add tenantFilter() to `filters`.',
    );
  }
  if (filter.role !== 'tenant') {
    throw invalid(`'${filter.name}' is not a tenant filter.`);
  }
  return filter;
}

export function requireReason(reason: unknown, caller: string): void {
  if (typeof reason !== 'string' || reason.trim() === '') {
    throw invalid(`${caller} needs a reason, for the audit trail.`);
  }
}

function namesOf({ entities }: Catalogue, listed: readonly EntityType[]): string[] {
  if (!Array.isArray(listed)) {
    throw invalid('filters.run() takes a list of entities as `on`.');
  }
  return (listed as EntityType[]).flatMap((entity, index) => {
    const found = entities.filter(({ lineage }) => isListed(entity, lineage));
    // One table, or one query, holds the rows of a whole hierarchy.
    const part = found.find(
      ({ meta }) => meta.root.inheritanceType && !found.some((one) => one.meta.class === meta.root.class),
    );
    if (found.length === 0 || part) {
      const fault = part ? `is a subtype. Name ${part.meta.root.className}` : 'is not an entity of this ORM';
      throw invalid(`In filters.run(), on[${index}] ${fault}.`);
    }
    return found.map(({ name }) => name);
  });
}

function invalid(message: string): GlobalFilterError {
  return new GlobalFilterError('INVALID_PARAMETER', message);
}
