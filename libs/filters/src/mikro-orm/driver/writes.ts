// The driver writes its two batches as text, with no builder, so they get the rules and their placeholder here.
import { type EntityName, ReferenceKind, Utils } from '@mikro-orm/core';
import type { EntityInfo } from '../../model/entity-info.js';
import { keyColumns } from '../../model/relations.js';
import { hidesRows } from '../../model/table-names.js';
import type { Entity, Meta } from '../../model/types.js';
import { refuseMissedRows } from '../../writes/missed-rows.js';
import { type Outcome, WriteContext, type WriteTools } from '../../writes/write-context.js';
import { runRules } from '../../writes/write-rules.js';
import type { Write } from '../../writes/write.js';
import { editsOf } from '../entities/edits.js';
import { keyValues } from '../entities/keys.js';
import { retiring } from '../entities/removed.js';
import type { CallOptions, Driver } from '../internal-types.js';
import type { Hook, Parts } from '../parts.js';
import { toColumns } from './batch-rows.js';

type Send = (options: CallOptions) => Promise<Outcome>;

export const insertBatchUnderRules: Hook<Driver, 'nativeInsertMany'> = (parts, insert) => {
  const { catalogue, text, rules, memory, placeholders } = parts;
  return function (entity, data, given = {}, transform) {
    return withLinks(parts, entity, data, given, async (options) => {
      const info = catalogue.get(entity);
      const { meta } = info;
      const convert = options.convertCustomTypes !== false;
      const context = contextFor(parts, meta, options);
      const target = hidesRows(catalogue.wholeTableOf(info)) ? placeholders.forTarget(info) : '';
      const finish: typeof transform = (sql, ...rest) => (transform ? transform(sql, ...rest) : sql) + target;
      let sent = [...data];
      const send = (): Promise<Outcome> =>
        insert.call(this, entity, sent, { ...options, ctx: context.transaction }, finish);
      const skip: Write['skip'] = (isSkipped) => void (sent = sent.filter((_, index) => !isSkipped(index)));
      const rows = rules.watch(info) && data.map((row) => toColumns(parts, meta, row, convert));
      const assign: Write['assign'] = (index, property, stored) => {
        const { customType, name, fieldNames } = property;
        const value: unknown =
          convert && customType ? customType.convertToJSValue(stored, text.platform) : stored;
        (rows as Entity[])[index][fieldNames[0]] = stored;
        const given = sent[index];
        // Of the properties that share a column, MikroORM writes the first.
        const row: Entity = (sent[index] = {});
        row[name] = value;
        Object.assign(row, given);
        if (fieldNames[0] in row && fieldNames[0] !== name) {
          delete row[fieldNames[0]];
        }
        row[name] = value;
      };
      const table = context.table(meta.tableName);
      const write: Write | false = rows && { kind: 'insert', info, context, table, rows, assign, skip, send };
      const outcome = await (write ? runRules(rules.concerning(write), write) : send());
      memory.noteInsert(meta);
      return outcome;
    });
  };
};

export const updateBatchUnderRules: Hook<Driver, 'nativeUpdateMany'> = (parts, update) => {
  const { catalogue, placeholders, rules, memory } = parts;
  return async function (entity, where, data, options = {}, transform) {
    const { meta } = catalogue.get(entity);
    // A batch may mix the subtypes of one table.
    const info = catalogue.wholeTableOf(catalogue.get(entity));
    if (options.upsert) {
      // MikroORM sends this through a builder, whose `execute` runs the rules.
      return acrossTables(parts, entity, options, (within) =>
        update.call(this, entity, where, data, within, transform),
      );
    }
    if (!rules.watch(info)) {
      // Another entity's filter may read these columns.
      const outcome = await update.call(this, entity, where, data, options, transform);
      memory.noteWrite(meta, columnsIn(meta, data));
      return outcome;
    }
    const context = contextFor(parts, meta, options);
    const site = {
      entity: info.id,
      alias: meta.tableName,
      root: true,
      schema: context.schema,
      written: true,
    };
    const narrow = (text: string, params: unknown[]): string => {
      const sql = transform ? transform(text, params) : text;
      const end = sql.lastIndexOf(' returning ');
      return `${sql.slice(0, end)} and ${placeholders.write(site)}${sql.slice(end)}`;
    };
    const rows = data.map((row) => toColumns(parts, meta, row, false));
    const write: Write = {
      kind: 'update',
      info,
      context,
      table: context.table(meta.tableName),
      rows,
      keys: where.map((key) => keyValues(meta, key)),
      assign: () => undefined,
      send: () => update.call(this, entity, where, data, { ...options, ctx: context.transaction }, narrow),
    };
    const outcome = await runRules(rules.concerning(write), write);
    memory.noteWrite(meta, columnsIn(meta, data));
    await expectRows(parts, info, where, outcome, options);
    return outcome;
  };
};

export const insertAtomically: Hook<Driver, 'nativeInsert'> = (parts, insert) =>
  function (entity, data, options = {}) {
    return withLinks(parts, entity, [data], options, (within) => insert.call(this, entity, data, within));
  };

export const cloneAtomically: Hook<Driver, 'nativeClone'> = (parts, clone) =>
  function (entity, where, overrides, options = {}) {
    return acrossTables(parts, entity, options, (within) =>
      clone.call(this, entity, where, overrides, within),
    );
  };

export const updateExpectingRow: Hook<Driver, 'nativeUpdate'> = (parts, update) =>
  async function (entity, where, data, options = {}) {
    const outcome = await withLinks(parts, entity, [data], options, (within) =>
      update.call(this, entity, where, data, within),
    );
    if (Utils.hasObjectKeys(data)) {
      await expectRows(parts, parts.catalogue.get(entity), [where], outcome, options);
    }
    return outcome;
  };

export const deleteExpectingRows: Hook<Driver, 'nativeDelete'> = (parts, remove) => {
  const { catalogue, operations, rules, memory } = parts;
  return async function (entity, where, options) {
    const operation = operations.current();
    if (!operation?.flush || operation.links) {
      return remove.call(this, entity, where, options);
    }
    const info = catalogue.get(entity);
    const [{ $in: keys }] = Object.values(where as object) as [{ $in: unknown[] }];
    const { meta } = info;
    const place = contextFor(parts, meta, options ?? {});
    const edits = (operation.flush.retired.length > 0 ? keys : [])
      .flatMap<Entity>((key) => memory.find(place, meta, keyColumns(meta), keyValues(meta, key)) ?? [])
      .flatMap((removed) => (retiring.has(removed) ? editsOf(parts, removed) : []));
    const outcome = await operations.run({ ...operation, removal: { count: keys.length, edits } }, () =>
      remove.call(this, entity, where, options),
    );
    // An earlier delete of this flush may have taken these rows with it, by a cascade in the database.
    if (!operation.flush.hasDestroyed) {
      await expectRows(parts, info, keys, outcome, options);
    }
    operation.flush.hasDestroyed ||= !rules.keepsRow(info);
    return outcome;
  };
};

function columnsIn({ properties, root }: Meta, data: readonly Entity[]): string[] {
  const names = new Set(data.flatMap((row) => Object.keys(row)));
  return [...names].flatMap((name) => (properties[name] ?? root.properties[name])?.fieldNames ?? name);
}

function contextFor(tools: WriteTools, meta: Meta, options: CallOptions): WriteContext {
  const schema = options.schema === meta.schema ? undefined : (options.schema as string | undefined);
  return new WriteContext(tools, tools.operations.current() ?? tools.operations.begin(), {
    ...options,
    schema,
  });
}

function atomically(tools: WriteTools, meta: Meta, options: CallOptions, send: Send): Promise<Outcome> {
  const context = contextFor(tools, meta, options);
  return context.atomically(() => send({ ...options, ctx: context.transaction }));
}

/** Links in a row's data are written after the row, and a refused link must take the row with it. */
function withLinks(
  tools: WriteTools,
  entity: EntityName,
  data: readonly Entity[],
  options: CallOptions,
  send: Send,
): Promise<Outcome> {
  const { meta, filteredRelations } = tools.catalogue.get(entity);
  const linking = filteredRelations.some(
    ({ kind, name }) => kind === ReferenceKind.MANY_TO_MANY && data.some((row) => row[name]),
  );
  return linking && !tools.operations.current()?.flush
    ? atomically(tools, meta, options, send)
    : send(options);
}

/** A table-per-type row takes a statement for each table, and a refusal of one must undo the others. */
function acrossTables(parts: Parts, entity: EntityName, options: CallOptions, send: Send): Promise<Outcome> {
  const info = parts.catalogue.get(entity);
  return info.meta.tptParent && parts.rules.watch(info)
    ? atomically(parts, info.meta, options, send)
    : send(options);
}

/** A flush that misses a row has aimed at one that a protected filter hides, or that is gone. */
async function expectRows(
  tools: WriteTools,
  info: EntityInfo,
  keys: readonly unknown[],
  { affectedRows }: Outcome,
  options: CallOptions = {},
): Promise<void> {
  const { flush, links, visibility } = tools.operations.current() ?? {};
  if (!flush || links || affectedRows >= keys.length || !visibility?.signature(info, true)) {
    return;
  }
  const { meta } = info;
  const locks = [meta.versionProperty, ...meta.concurrencyCheckKeys];
  // MikroORM reports a miss under an optimistic lock itself.
  if (!Utils.isPlainObject(keys[0]) || !locks.some((name) => name && name in (keys[0] as object))) {
    await refuseMissedRows(
      contextFor(tools, meta, options),
      info,
      keys.map((key) => keyValues(meta, key)),
    );
  }
}
