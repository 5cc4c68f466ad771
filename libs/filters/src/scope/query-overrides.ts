import type { FilterRegistry } from '../definition/filter-registry.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { Overrides } from './overrides.js';

/** Reads MikroORM's `filters` option, which also carries the names of MikroORM's own filters. */
export function queryOverrides(
  option: unknown,
  registry: FilterRegistry,
  isOrmFilter: (name: string) => boolean,
): Overrides {
  if (option === false) {
    return Overrides.none.toggle(
      registry.all().filter((filter) => !filter.protected),
      false,
    );
  }
  if (typeof option !== 'object' || option === null) {
    return Overrides.none;
  }
  const entries: [string, unknown][] = Array.isArray(option)
    ? option.map((name) => [String(name), true])
    : Object.entries(option);
  let overrides = Overrides.none;
  for (const [name, setting] of entries) {
    if (!registry.find(name) && isOrmFilter(name)) {
      continue;
    }
    const filter = registry.get(name);
    if (typeof setting === 'boolean') {
      overrides = overrides.toggle([filter], setting);
    } else if (typeof setting === 'object') {
      overrides = overrides.toggle([filter], true).withParams(filter, setting);
    } else if (setting !== undefined) {
      throw new GlobalFilterError(
        'INVALID_PARAMETER',
        `In a query's \`filters\`, '${name}' takes true, false or an object of parameters.`,
        { filter: name },
      );
    }
  }
  return overrides;
}
