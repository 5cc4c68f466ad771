import { wrapKysely } from '../mikro-orm/listeners.js';
import type { OnUnattached } from '../mikro-orm/refuse-until-attached.js';
import { guardKysely, type PartsFor } from './guard-kysely.js';
import { changesSchema, descendants } from './nodes.js';
import type { KyselyParts } from './plan.js';
import { tableNameOf } from './tables.js';

const byDriver = new WeakMap<object, PartsFor>();

export function attachKysely(parts: KyselyParts, driver: object): void {
  guardInstancesOf(driver, () => parts);
}

/** A service may take its Kysely instance in its constructor, before the filters are attached, and keep it. */
export const refuseKyselyUntilAttached: OnUnattached = (driver, metadata, refuse) =>
  guardInstancesOf(driver, (statement) => {
    const nodes = changesSchema(statement) ? [] : descendants(statement);
    const tables = nodes.flatMap((node) => tableNameOf(node)?.name ?? []);
    [...metadata].filter((meta) => tables.includes(meta.tableName)).forEach((meta) => refuse(meta.class));
    return undefined;
  });

/** Each statement looks its driver up again, so an instance from before attaching gets the filters too. */
function guardInstancesOf(driver: object, partsFor: PartsFor): void {
  byDriver.set(driver, partsFor);
  wrapKysely(driver, (kysely, em) =>
    guardKysely(kysely, em, (statement) => byDriver.get(driver)?.(statement)),
  );
}
