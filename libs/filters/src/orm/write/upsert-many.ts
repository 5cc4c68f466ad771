import { type EntityName, Utils } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import type { CallOptions, Entity } from '../internals.js';
import type { Operation } from '../operation.js';
import { Session } from './session.js';

/** MikroORM splits `upsertMany` by batch size and by shape, and a refusal of one part must undo the others. */
export function upsertAsOne(
  engine: Engine,
  operation: Operation,
  [entity, rows]: readonly [EntityName | undefined, readonly Entity[]],
  options: CallOptions | undefined,
  upsert: (options: CallOptions | undefined) => Promise<unknown>,
): Promise<unknown> {
  const batchSize = (options?.batchSize as number | undefined) ?? engine.orm.config.get('batchSize');
  const splits = rows.length > batchSize || new Set(rows.map(shapeOf)).size > 1;
  if (!splits || !engine.catalogue.isFiltered(entity ?? (rows[0].constructor as EntityName))) {
    return upsert(options);
  }
  const ctx: unknown = options?.ctx ?? operation.em?.getTransactionContext();
  const session = new Session(engine, operation, { ctx });
  return session.atomically(() => upsert({ ...options, ctx: session.ctx }));
}

function shapeOf(row: Entity): string {
  return Object.keys(row)
    .filter((name) => row[name] !== undefined || !Utils.isEntity(row))
    .sort()
    .join();
}
