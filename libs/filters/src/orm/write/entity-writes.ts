import { type EntityName, helper, QueryHelper, Utils } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import { showKeys } from '../identity/hidden-relations.js';
import { isHidden, verify } from '../identity/sweep.js';
import type { CallOptions, Em, Entity } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import type { Operation } from '../operation.js';
import { Session } from './session.js';
import { collision } from './upsert-rule.js';

export const ROW_WRITES = ['insert', 'insertMany', 'upsert', 'upsertMany'] as const;

/** Runs one of the EntityManager's methods that take either entities, or an entity's name and plain data. */
export async function writeRows(
  engine: Engine,
  operation: Operation,
  method: (typeof ROW_WRITES)[number],
  [first, data, givenOptions]: readonly unknown[],
  send: (...args: unknown[]) => Promise<unknown>,
): Promise<unknown> {
  const em = operation.em as Em;
  const options = givenOptions as CallOptions | undefined;
  const complete = (row: unknown): Entity => {
    if (Utils.isEntity<Entity>(row)) {
      showKeys(em, row);
      engine.admit(em, row);
      return row;
    }
    return method.startsWith('upsert')
      ? engine.withDefaults(first as EntityName, row as Entity)
      : (row as Entity);
  };
  const given = data ?? first;
  const rows = Array.isArray(given) ? given.map(complete) : complete(given);
  const args = data === undefined ? [rows, data] : [first, rows];
  if (method.startsWith('upsert') && data !== undefined && !em.config.get('upsertManaged')) {
    await refuseHiddenInMemory(
      engine,
      operation,
      engine.catalogue.get(first as EntityName),
      [rows].flat(),
      options,
    );
  }
  const [row] = Array.isArray(rows) && method === 'upsertMany' ? rows : [];
  const entry = row && engine.catalogue.find((data === undefined ? row.constructor : first) as EntityName);
  if (!entry || engine.rulesFor(entry).length === 0 || !maySplit(em, entry, rows as Entity[], options)) {
    return send(...args, options);
  }
  // A refusal of one part must undo the others.
  const session = new Session(engine, operation, { ctx: options?.ctx ?? em.getTransactionContext<object>() });
  return session.atomically(() => send(...args, { ...options, ctx: session.ctx }));
}

/** Under `upsertManaged: false`, MikroORM answers with the identity map's entity, and sends nothing. */
async function refuseHiddenInMemory(
  engine: Engine,
  operation: Operation,
  entry: Entry,
  rows: readonly Entity[],
  options: CallOptions | undefined,
): Promise<void> {
  const { meta } = entry;
  const em = operation.em as Em;
  const schema = (options?.schema as string | undefined) ?? em.schema;
  const loaded = rows.flatMap((row) => {
    const key = !Utils.isEntity(row) && Utils.extractPK<Entity>(QueryHelper.processParams(row), meta);
    const entity = key && em.getUnitOfWork(false).getById(meta.class, key as never, schema);
    return entity && helper(entity).__initialized ? [entity as Entity] : [];
  });
  await verify(engine, { ...operation, em }, loaded);
  if (loaded.some((entity) => isHidden(engine, em, operation.view, entity))) {
    throw collision({ entry });
  }
}

/** MikroORM sends a statement for each batch, each shape of row, and each row that it could not find again. */
function maySplit(
  em: Em,
  { meta }: Entry,
  rows: readonly Entity[],
  options: CallOptions | undefined,
): boolean {
  const batchSize = (options?.batchSize as number | undefined) ?? em.config.get('batchSize');
  const returnsEveryRow =
    !meta.tptParent && options?.onConflictAction !== 'ignore' && !options?.onConflictWhere;
  return (
    rows.length > batchSize ||
    new Set(rows.map(shapeOf)).size > 1 ||
    (!returnsEveryRow &&
      rows.length > 1 &&
      rows.some((row) => meta.primaryKeys.some((key) => row[key] == null)))
  );
}

function shapeOf(row: Entity): string {
  return Object.keys(row)
    .filter((name) => row[name] !== undefined || !Utils.isEntity(row))
    .sort()
    .join();
}
