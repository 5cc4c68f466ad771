import type { MetadataStorage, Platform } from '@mikro-orm/core';
import type { AbstractSqlDriver, Options } from '@mikro-orm/postgresql';
import type { FilterDefinition } from '../definition/define-filter.js';
import { FilterRegistry } from '../definition/filter-registry.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Orm } from '../mikro-orm/internal-types.js';
import { onDiscovery } from '../mikro-orm/listeners.js';
import type { Parts } from '../mikro-orm/parts.js';
import { Catalogue } from '../model/catalogue.js';
import { SqlText } from '../predicate/sql-text.js';
import { checkMikroOrmVersion } from '../support/supported-versions.js';
import { declarePolicies } from './policies.js';
import { PolicySettings } from './policy-settings.js';

const settingsByDriver = new WeakMap<object, PolicySettings>();

/**
 * Gives an ORM config whose tenant tables have PostgreSQL policies, so that hand-written SQL stays inside the
 * tenant too. `filters` is the list that the module gets; its resolvers are not used here.
 */
export function withRowLevelSecurity<Config extends object>(
  ormConfig: Config,
  filters: readonly FilterDefinition[],
): Config {
  checkMikroOrmVersion();
  const { discovery, extensions = [] } = ormConfig as Partial<Options>;
  const given = FilterRegistry.of(filters).all();

  function declare(metadata: MetadataStorage, platform: Platform): void {
    const catalogue = new Catalogue(metadata, FilterRegistry.of(given));
    catalogue.load();
    declarePolicies(catalogue, new SqlText(platform.getConfig().getDriver() as unknown as AbstractSqlDriver));
  }

  function afterDiscovered(metadata: MetadataStorage, platform: Platform): void | Promise<void> {
    const usersHook = discovery?.afterDiscovered?.(metadata, platform);
    return usersHook instanceof Promise
      ? usersHook.then(() => declare(metadata, platform))
      : declare(metadata, platform);
  }

  function register(orm: Orm): void {
    if (settingsByDriver.has(orm.driver)) {
      throw new GlobalFilterError('INVALID_CONFIGURATION', 'Call withRowLevelSecurity once for one config.');
    }
    settingsByDriver.set(
      orm.driver,
      new PolicySettings(
        orm,
        given.filter(({ role }) => role === 'tenant'),
      ),
    );
    onDiscovery(orm, () => declare(orm.getMetadata(), orm.driver.getPlatform()));
  }

  return {
    ...ormConfig,
    discovery: { ...discovery, afterDiscovered },
    extensions: [...extensions, { register }],
  };
}

/** Gives false for an ORM without row-level security. */
export function attachPolicies(
  parts: Pick<Parts, 'orm' | 'catalogue' | 'text' | 'operations' | 'lastCheck'>,
): boolean {
  const settings = settingsByDriver.get(parts.orm.driver);
  settings?.attach(parts);
  return !!settings;
}
