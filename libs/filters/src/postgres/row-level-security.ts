import type { MetadataStorage, Platform } from '@mikro-orm/core';
import type { AbstractSqlDriver, Options } from '@mikro-orm/postgresql';
import type { FilterDefinition } from '../definition/define-filter.js';
import { FilterRegistry } from '../definition/filter-registry.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Engine } from '../orm/engine.js';
import { intercept, type Orm } from '../orm/internals.js';
import { Catalogue } from '../orm/model/catalogue.js';
import { SqlText } from '../orm/predicate/sql-text.js';
import { checkMikroOrmVersion } from '../supported-versions.js';
import { declarePolicies } from './policies.js';
import { Wall } from './wall.js';

const walls = new WeakMap<object, Wall>();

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
    if (walls.has(orm.driver)) {
      throw new GlobalFilterError('INVALID_CONFIGURATION', 'Call withRowLevelSecurity once for one config.');
    }
    walls.set(
      orm.driver,
      new Wall(
        orm,
        given.filter(({ role }) => role === 'tenant'),
      ),
    );
    intercept(orm, 'discoverEntity', (discover, ...args) => {
      discover(...args);
      declare(orm.getMetadata(), orm.driver.getPlatform());
    });
  }

  return {
    ...ormConfig,
    discovery: { ...discovery, afterDiscovered },
    extensions: [...extensions, { register }],
  };
}

export function attachWall(engine: Engine): void {
  walls.get(engine.orm.driver)?.attach(engine);
}
