import { Utils } from '@mikro-orm/core';
import { JoinType, raw } from '@mikro-orm/postgresql';
import type { FilterDefinition } from '../definition/define-filter.js';
import { GlobalFilterError } from '../definition/global-filter.error.js';
import type { Engine } from './engine.js';
import { entityManagerGuard } from './entity-manager.js';
import { guardHydrator, keepKeysOfEmptyJoins } from './identity/hydration.js';
import { scopeResultCache } from './identity/result-cache.js';
import { intercept } from './internals.js';
import { attachKysely } from './kysely/hook.js';
import { mistake } from './model/bindings.js';
import { announceEntities } from './model/known-entities.js';
import { markAttached } from './refuse-until-attached.js';
import { builderGuard } from './statement/builder.js';
import { guardDriver } from './statement/driver.js';
import { guardExpressions } from './statement/virtual-entities.js';
import { guardWrites } from './write/guard-writes.js';
import { upsertRule } from './write/upsert-rule.js';
import type { WriteRule } from './write/write.js';

/** Hooks the engine into its one ORM instance. A mistake leaves the ORM refusing its decorated entities. */
export function attach(engine: Engine, createRules: () => WriteRule[]): void {
  const { orm } = engine;
  if (!('createQueryBuilder' in orm.driver) || !orm.driver.getPlatform().supportsRowLevelSecurity()) {
    throw new GlobalFilterError('INVALID_CONFIGURATION', 'Global filters need MikroORM on PostgreSQL.');
  }
  loadModel(engine);
  engine.rules.push(...createRules(), upsertRule(engine.catalogue));
  markAttached(orm.driver);
  const guardBuilder = builderGuard(engine);
  const adopt = entityManagerGuard(engine, guardBuilder);
  adopt(orm.em);
  guardDriver(engine, guardBuilder, adopt);
  guardExpressions(engine);
  guardWrites(engine);
  attachKysely(engine);
  keepKeysOfEmptyJoins(engine);
  guardHydrator(engine);
  scopeResultCache(engine);
  intercept(orm, 'discoverEntity', (discover, ...args) => {
    discover(...args);
    loadModel(engine);
    guardExpressions(engine);
  });
  checkFixedConditions(engine);
  runCanary(engine);
}

/** Gives an attached ORM other definitions. The hooks stay. */
export function redefine(
  engine: Engine,
  filters: readonly FilterDefinition[],
  createRules: () => WriteRule[],
): void {
  engine.registry.replace(filters);
  loadModel(engine);
  engine.rules.splice(0, Infinity, ...createRules(), upsertRule(engine.catalogue));
  checkFixedConditions(engine);
}

function loadModel({ orm, catalogue, registry, ormFilterNames }: Engine): void {
  catalogue.load();
  const declared = [orm.config.get('filters'), ...catalogue.entries.map(({ meta }) => meta.filters)];
  for (const name of declared.flatMap((filters) => Object.keys(filters))) {
    ormFilterNames.add(name);
    if (registry.find(name)) {
      throw new GlobalFilterError(
        'DUPLICATE_FILTER',
        `Filter '${name}' is also one of MikroORM's own filters. Rename one, or remove the @Filter.`,
        { filter: name },
      );
    }
  }
  announceEntities(catalogue);
}

/** A condition that is a function shows its mistakes only when a query calls it. */
function checkFixedConditions({ catalogue, conditions }: Engine): void {
  for (const { filter, meta, through } of catalogue.entries.flatMap(({ bindings }) => [
    ...bindings.values(),
  ])) {
    try {
      if (!through && typeof filter.where !== 'function') {
        conditions.prepare(meta, filter.where, (sql) => sql)({ alias: 'e', schema: undefined });
      }
    } catch (error) {
      const { message } = error as Error;
      const code = message.includes('not existing property') ? 'MISSING_PROPERTY' : 'INVALID_CONFIGURATION';
      throw mistake(code, meta, filter, `its \`where\` does not fit the entity. ${message}`);
    }
  }
}

/** Fails the boot on a version of MikroORM that no longer goes through the hooks. */
function runCanary(engine: Engine): void {
  const { catalogue, placeholders } = engine;
  const filtered = catalogue.entries.find(
    ({ filters, meta }) => filters.size > 0 && !meta.virtual && meta.tableName,
  );
  if (!filtered) {
    return;
  }
  const builder = engine.createBuilder(filtered.meta, 'main').clone();
  builder.joinReference(raw('??', [filtered.meta.tableName]), 'joined', {}, JoinType.leftJoin);
  const { sql } = builder.toQuery();
  if (sql.split(placeholders.prefix).length < 3) {
    throw new GlobalFilterError(
      'INVALID_CONFIGURATION',
      `MikroORM ${Utils.getORMVersion()} builds SQL in a way that this library does not know, so ` +
        'filters would not hold. Install a version in its peer range.',
    );
  }
}
