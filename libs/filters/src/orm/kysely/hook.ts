import type { EntityName, MetadataStorage } from '@mikro-orm/core';
import { SqlEntityManager } from '@mikro-orm/postgresql';
import type { Engine } from '../engine.js';
import type { Em } from '../internals.js';
import { type EngineFor, guardKysely } from './guard-kysely.js';
import { changesSchema, descendants } from './nodes.js';
import { tableNameOf } from './tables.js';

const byDriver = new WeakMap<object, EngineFor>();
let hooked = false;

export function attachKysely(engine: Engine): void {
  hook(engine.orm.driver, () => engine);
}

/** A service may take its Kysely instance in its constructor, before the filters are attached, and keep it. */
export function refuseKyselyUntilAttached(
  driver: object,
  metadata: MetadataStorage,
  refuse: (entity: EntityName) => void,
): void {
  hook(driver, (statement) => {
    const nodes = changesSchema(statement) ? [] : descendants(statement);
    const tables = nodes.flatMap((node) => tableNameOf(node)?.name ?? []);
    [...metadata].filter((meta) => tables.includes(meta.tableName)).forEach((meta) => refuse(meta.class));
    return undefined;
  });
}

/**
 * This goes on the prototype, since nothing else reaches an EntityManager that was forked before the filters
 * were attached, and it would run unfiltered. Other ORMs get what they always did.
 */
function hook(driver: object, engineFor: EngineFor): void {
  byDriver.set(driver, engineFor);
  if (hooked) {
    return;
  }
  hooked = true;
  const prototype = SqlEntityManager.prototype as { getKysely: (this: Em, options?: object) => unknown };
  const { getKysely } = prototype;
  prototype.getKysely = function (options): unknown {
    const kysely = getKysely.call(this, options);
    const own = this.getDriver();
    return byDriver.has(own)
      ? guardKysely(kysely, this, (statement) => byDriver.get(own)?.(statement))
      : kysely;
  };
}
