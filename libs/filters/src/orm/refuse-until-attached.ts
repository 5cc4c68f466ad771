import { type EntityName, MetadataStorage } from '@mikro-orm/core';
import { classChain, declaredOn } from '../definition/declarations.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import { type Builder, type Driver, type Em, intercept, type Meta } from './internals.js';
import { refuseKyselyUntilAttached } from './kysely/hook.js';
import { exemptSchemaSql, isWritingSchema } from './schema-sql.js';

const watchedDrivers = new WeakSet<object>();
const attachedDrivers = new WeakSet<object>();
let isWatching = false;

export function markAttached(driver: object): void {
  if (attachedDrivers.has(driver)) {
    throw new GlobalFilterError(
      'INVALID_CONFIGURATION',
      'Global filters are already attached to this ORM. Give all its filters in one place.',
    );
  }
  attachedDrivers.add(driver);
}

/**
 * Makes every ORM that discovers a decorated entity refuse it until filters are attached. MikroORM offers no
 * discovery hook to a decorator, so this goes on the method with which every discovery ends, whatever its provider.
 */
export function refuseUntilAttached(): void {
  if (isWatching) {
    return;
  }
  isWatching = true;
  const prototype = MetadataStorage.prototype as unknown as {
    decorate: (this: MetadataStorage, em: Em) => void;
  };
  const { decorate } = prototype;
  prototype.decorate = function (em): void {
    decorate.call(this, em);
    if ([...this].some((meta) => isDecorated(meta as Meta))) {
      watch(em.config.getDriver());
    }
  };
}

function watch(ormDriver: ReturnType<Em['config']['getDriver']>): void {
  if (watchedDrivers.has(ormDriver) || !('createQueryBuilder' in ormDriver)) {
    return;
  }
  watchedDrivers.add(ormDriver);
  const driver = ormDriver as unknown as Driver;
  const refuse = (entity: EntityName | undefined): void => {
    const meta = entity && ormDriver.getMetadata().find(entity);
    if (meta && isDecorated(meta as Meta)) {
      throw new GlobalFilterError(
        'NOT_ATTACHED',
        attachedDrivers.has(driver)
          ? `${meta.className} has global filters, but this builder is older than they are. Make it after attaching.`
          : `${meta.className} has global filters, but none are attached to this ORM. ` +
              'Import GlobalFiltersModule, wrap the config in withGlobalFilters, or call attachGlobalFilters(orm, options).',
        { entity: meta.className },
      );
    }
  };
  const refuseUnattached: typeof refuse = (entity) =>
    refuse(attachedDrivers.has(driver) ? undefined : entity);
  const guard = (builder: Builder): Builder => {
    intercept(builder, 'clone', (clone, ...args) => guard(clone(...args)));
    intercept(builder, 'getNativeQuery', (build, ...args) => {
      const native = build(...args);
      Object.values(builder.state.aliases).forEach((alias) => refuse(alias.meta?.class));
      return native;
    });
    return builder;
  };
  intercept(driver, 'createQueryBuilder', (create, ...args) =>
    attachedDrivers.has(driver) || isWritingSchema() ? create(...args) : guard(create(...args)),
  );
  intercept(driver, 'nativeInsertMany', async (insert, entity, ...rest) => {
    refuseUnattached(entity);
    return insert(entity, ...rest);
  });
  intercept(driver, 'nativeUpdateMany', async (update, entity, ...rest) => {
    refuseUnattached(entity);
    return update(entity, ...rest);
  });
  if (!attachedDrivers.has(driver)) {
    refuseKyselyUntilAttached(driver, ormDriver.getMetadata(), refuseUnattached);
  }
  exemptSchemaSql(driver, ormDriver.getMetadata());
}

function isDecorated(meta: Meta): boolean {
  const subtypes = Object.values(meta.root?.discriminatorMap ?? {});
  return [meta.class, ...subtypes].some((entityClass) => {
    const declarations = classChain(entityClass).flatMap(declaredOn);
    return declarations.some(({ name }) => !declarations.find((nearest) => nearest.name === name)?.optOut);
  });
}
