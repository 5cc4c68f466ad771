import { type EntityName, MetadataStorage } from '@mikro-orm/core';
import { classChain, declaredOn } from '../definition/declarations.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Em, Meta } from '../model/types.js';
import { HOOKS } from './hooks.js';
import { hook } from './install.js';
import { exemptViews } from './query-builder/schema-sql.js';
import type { Refusal } from './unattached.js';

const watchedDrivers = new WeakSet<object>();
const attachedDrivers = new WeakSet<object>();
let isWatching = false;

export function noteAttached(driver: object): void {
  if (attachedDrivers.has(driver)) {
    throw new GlobalFilterError(
      'INVALID_CONFIGURATION',
      'Global filters are already attached to this ORM. Give all its filters in one place.',
    );
  }
  attachedDrivers.add(driver);
}

/** Is told of an ORM that has no filters yet, with a function that throws for a decorated entity until it has. */
export type OnUnattached = (
  driver: object,
  metadata: MetadataStorage,
  refuse: (entity: EntityName) => void,
) => void;

/**
 * Makes every ORM that discovers a decorated entity refuse it until filters are attached. MikroORM offers no
 * discovery hook to a decorator, so this goes on the method with which every discovery ends, whatever its provider.
 */
export function refuseUntilAttached(onUnattached: OnUnattached): void {
  if (isWatching) {
    return;
  }
  isWatching = true;
  hook(HOOKS.metadata, MetadataStorage.prototype, function (this: MetadataStorage, _, em) {
    if ([...this].some((meta) => isDecorated(meta as Meta))) {
      watch((em as Em).config.getDriver(), onUnattached);
    }
  });
}

function watch(driver: ReturnType<Em['config']['getDriver']>, onUnattached: OnUnattached): void {
  if (watchedDrivers.has(driver) || !('createQueryBuilder' in driver)) {
    return;
  }
  watchedDrivers.add(driver);
  const metadata = driver.getMetadata();
  const isAttached = (): boolean => attachedDrivers.has(driver);
  const refuse = (entity: EntityName | undefined): void => {
    const meta = entity && driver.getMetadata().find(entity);
    if (meta && isDecorated(meta as Meta)) {
      throw new GlobalFilterError(
        'NOT_ATTACHED',
        isAttached()
          ? `${meta.className} has global filters, but this builder is older than they are. Make it after attaching.`
          : `${meta.className} has global filters, but none are attached to this ORM. ` +
              'Import GlobalFiltersModule, wrap the config in withGlobalFilters, or call attachGlobalFilters(orm, options).',
        { entity: meta.className },
      );
    }
  };
  const refusal: Refusal = {
    isAttached,
    refuse,
    guard: (builder) => hook(HOOKS.earlyBuilder, builder, refusal),
  };
  hook(HOOKS.earlyDriver, driver, refusal);
  if (!isAttached()) {
    onUnattached(driver, metadata, (entity) => refuse(isAttached() ? undefined : entity));
  }
  exemptViews(metadata);
}

function isDecorated(meta: Meta): boolean {
  const subtypes = Object.values(meta.root?.discriminatorMap ?? {});
  return [meta.class, ...subtypes].some((entityClass) => {
    const declarations = classChain(entityClass).flatMap(declaredOn);
    return declarations.some(({ name }) => !declarations.find((nearest) => nearest.name === name)?.optOut);
  });
}
