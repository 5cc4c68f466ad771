import { type EntityName, ReferenceKind, Utils } from '@mikro-orm/core';
import type { Engine } from '../engine.js';
import { type CallOptions, driverOf, type Entity, intercept, type Meta } from '../internals.js';
import type { Entry } from '../model/catalogue.js';
import { toColumns } from './batch-rows.js';
import { missesOnlyGoneRows } from './gone-rows.js';
import { keyValues, type Outcome, Session } from './session.js';
import { notFound, runRules, type Write } from './write.js';

/** Guards the writes that MikroORM's driver makes without a builder, and counts the rows that a flush hits. */
export function guardWrites(engine: Engine): void {
  const driver = driverOf(engine.orm);
  const { catalogue, operations, placeholders } = engine;

  function sessionFor(meta: Meta, options: CallOptions): Session {
    const operation = operations.current() ?? engine.begin(undefined, undefined);
    const schema = options.schema === meta.schema ? undefined : (options.schema as string | undefined);
    return new Session(engine, operation, { ...options, schema });
  }

  function run(write: Write): Promise<Outcome> {
    return runRules(
      engine.rulesFor(write.entry).filter((rule) => rule.concerns(write)),
      write,
    );
  }

  /** Links in a row's data are written after the row, and a refused link must take the row with it. */
  function withLinks(
    entity: EntityName,
    data: readonly Entity[],
    options: CallOptions,
    write: (options: CallOptions) => Promise<Outcome>,
  ): Promise<Outcome> {
    const { meta, filteredRelations } = catalogue.get(entity);
    const linking = filteredRelations.some(
      ({ kind, name }) => kind === ReferenceKind.MANY_TO_MANY && data.some((row) => row[name]),
    );
    const session = linking && !operations.current()?.flush ? sessionFor(meta, options) : undefined;
    return session ? session.atomically(() => write({ ...options, ctx: session.ctx })) : write(options);
  }

  /** A table-per-type row takes a statement for each table, and a refusal of one must undo the others. */
  function acrossTables(
    entity: EntityName,
    options: CallOptions,
    write: (options: CallOptions) => Promise<Outcome>,
  ): Promise<Outcome> {
    const entry = catalogue.get(entity);
    const session =
      entry.meta.tptParent && engine.rulesFor(entry).length > 0 && sessionFor(entry.meta, options);
    return session ? session.atomically(() => write({ ...options, ctx: session.ctx })) : write(options);
  }

  intercept(driver, 'nativeClone', (clone, entity, where, overrides, options = {}) =>
    acrossTables(entity, options, (within) => clone(entity, where, overrides, within)),
  );

  intercept(driver, 'nativeInsert', (insert, entity, data, options = {}) =>
    withLinks(entity, [data], options, (within) => insert(entity, data, within)),
  );

  intercept(driver, 'nativeInsertMany', (insert, entity, data, given = {}, transform) =>
    withLinks(entity, data, given, async (options) => {
      const entry = catalogue.get(entity);
      const { meta } = entry;
      const convert = options.convertCustomTypes !== false;
      const sent = [...data];
      const send = (): Promise<Outcome> => insert(entity, sent, options, transform);
      const session = sessionFor(meta, options);
      const rows =
        engine.rulesFor(entry).length > 0 && data.map((row) => toColumns(engine, meta, row, convert));
      const assign: Write['assign'] = (index, property, stored) => {
        const { customType, name, fieldNames } = property;
        const value: unknown =
          convert && customType ? customType.convertToJSValue(stored, engine.platform) : stored;
        (rows as Entity[])[index][fieldNames[0]] = stored;
        const { [fieldNames[0]]: _byColumn, [name]: _byName, ...rest } = sent[index];
        // Of the properties that share a column, MikroORM writes the first.
        sent[index] = { [name]: value, ...rest };
      };
      const table = session.table(meta.tableName);
      const outcome = await (rows
        ? run({ kind: 'insert', entry, session, table, rows, assign, send })
        : send());
      engine.noteWrite(meta);
      return outcome;
    }),
  );

  intercept(driver, 'nativeUpdateMany', async (update, entity, where, data, options = {}, transform) => {
    const { meta } = catalogue.get(entity);
    // A batch may mix the subtypes of one table.
    const entry = catalogue.wholeTableOf(catalogue.get(entity));
    if (options.upsert) {
      return acrossTables(entity, options, (within) => update(entity, where, data, within, transform));
    }
    if (engine.rulesFor(entry).length === 0) {
      return update(entity, where, data, options, transform);
    }
    const session = sessionFor(meta, options);
    const site = { entity: entry.id, alias: meta.tableName, root: true, schema: session.schema };
    const narrow = (text: string, params: unknown[]): string => {
      const sql = transform ? transform(text, params) : text;
      const end = sql.lastIndexOf(' returning ');
      return `${sql.slice(0, end)} and ${placeholders.write(site)}${sql.slice(end)}`;
    };
    const rows = data.map((row) => toColumns(engine, meta, row, false));
    const outcome = await run({
      kind: 'update',
      entry,
      session,
      table: session.table(meta.tableName),
      rows,
      keys: where.map((key) => keyValues(meta, key)),
      assign: () => undefined,
      send: () => update(entity, where, data, options, narrow),
    });
    engine.noteWrite(meta, [...new Set(rows.flatMap((row) => Object.keys(row)))]);
    await expectRows(entry, where, outcome, options);
    return outcome;
  });

  intercept(driver, 'nativeUpdate', async (update, entity, where, data, options = {}) => {
    const outcome = await withLinks(entity, [data], options, (within) => update(entity, where, data, within));
    if (Utils.hasObjectKeys(data)) {
      await expectRows(catalogue.get(entity), [where], outcome, options);
    }
    return outcome;
  });

  intercept(driver, 'nativeDelete', async (remove, entity, where, options) => {
    const operation = operations.current();
    if (!operation?.flush || operation.links) {
      return remove(entity, where, options);
    }
    const entry = catalogue.get(entity);
    const [{ $in: keys }] = Object.values(where as object) as [{ $in: unknown[] }];
    const outcome = await operations.run({ ...operation, expectedRows: keys.length }, () =>
      remove(entity, where, options),
    );
    // An earlier delete of this flush may have taken these rows with it, by a cascade in the database.
    if (!operation.flush.hasDestroyed) {
      await expectRows(entry, keys, outcome, options);
    }
    operation.flush.hasDestroyed ||= !engine.keepsRow(entry);
    return outcome;
  });

  /** A flush that misses a row has aimed at one that a protected filter hides, or that is gone. */
  async function expectRows(
    entry: Entry,
    keys: readonly unknown[],
    { affectedRows }: Outcome,
    options: CallOptions = {},
  ): Promise<void> {
    const { flush, links, view } = operations.current() ?? {};
    if (!flush || links || affectedRows >= keys.length || !view?.signature(entry, true)) {
      return;
    }
    const { versionProperty, concurrencyCheckKeys } = entry.meta;
    const locks = [versionProperty, ...concurrencyCheckKeys];
    // MikroORM reports a miss under an optimistic lock itself.
    if (Utils.isPlainObject(keys[0]) && locks.some((name) => name && name in (keys[0] as object))) {
      return;
    }
    const values = keys.map((key) => keyValues(entry.meta, key));
    if (!(await missesOnlyGoneRows(sessionFor(entry.meta, options), entry, values))) {
      throw notFound(entry.meta.className);
    }
  }
}
