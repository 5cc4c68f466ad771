import type { EntityInfo } from '../model/entity-info.js';
import { keyColumns } from '../model/relations.js';
import type { Meta } from '../model/types.js';
import { allOf, type Table, textOf } from '../predicate/sql-text.js';
import { conflict } from '../writes/refusals.js';
import type { Row, WriteContext } from '../writes/write-context.js';
import { findLooseKeys, findResets } from './edges.js';
import type { Marker } from './marker.js';
import { reach, type Rows, walk } from './reach.js';

/** The keys of the rows to destroy, by the root of their hierarchy. */
type Doomed = Map<EntityInfo, Map<string, unknown[]>>;

/** Destroys marked rows and what cascades from them, unless that takes a live row or changes another tenant's. */
export async function destroy(context: WriteContext, marker: Marker, start: readonly Rows[]): Promise<void> {
  const { text, catalogue } = context;
  const reached: Rows[] = [];
  const doomed: Doomed = new Map();

  /** Gives the rows that were not doomed yet, so that cycles end. */
  function doom({ meta, rows, exhausted }: Rows): Rows {
    const root = catalogue.get(meta.root);
    const keys = doomed.get(root) ?? new Map<string, unknown[]>();
    const isNew = (row: Row): boolean => {
      const key = keyColumns(meta).map((name) => row[name]);
      const id = JSON.stringify(key.map(textOf));
      return !keys.has(id) && !!keys.set(id, key);
    };
    const added = rows.filter(isNew);
    if (keys.size > 0) {
      doomed.set(root, keys);
    }
    reached.push({ meta, rows: added });
    return { meta, rows: added, exhausted };
  }

  function refuse(
    dependant: Meta,
    advice = 'That row is not deleted, or lies outside this scope. Delete it or move it first.',
  ): never {
    const name = start[0].meta.className;
    throw conflict(
      name,
      `The ${name} cannot be purged while a ${dependant.className} depends on it.`,
      advice,
    );
  }

  function mayGo(info: EntityInfo, table: Table): string {
    const notLive = marker.marksOf(info).map((mark) => {
      const live = text.onPartOf(info.meta, table, mark.holder, (part) => mark.isLive(part));
      return `not (${allOf([mark.appliesTo(info.meta, table), live])})`;
    });
    return allOf([...notLive, marker.boundary(context, info, table)]) || 'true';
  }

  await walk(marker.edges, start.map(doom), async (parents, edge) => {
    const { meta } = edge.to;
    const { child, table, prefix, source, where, exhausted } = reach(context, parents, edge, meta, (row) =>
      edge.childDepends ? '' : mayGo(edge.to, row),
    );
    const columns = keyColumns(meta).map((name) => text.column(child, name));
    const { rows = [] } = await context.probe(
      `${prefix}select ${columns.join(', ')}, (${mayGo(edge.to, child)}) is true as _may_go ` +
        `from ${source}, ${table} where ${where} for update of child`,
    );
    if (rows.some((row) => !row._may_go)) {
      refuse(meta);
    }
    return [doom({ meta, rows, exhausted })];
  });

  await walk(findResets(context), reached, async (parents, edge) => {
    const { meta } = edge.to;
    const inside = marker.boundary(context, edge.to, context.table('child'));
    if (inside) {
      const { table, prefix, source, where } = reach(
        context,
        parents,
        edge,
        meta,
        () => `(${inside}) is not true`,
      );
      const { rows } = await context.probe(
        `${prefix}select 1 from ${source}, ${table} where ${where} limit 1`,
      );
      if (rows?.length) {
        refuse(meta);
      }
    }
    return [];
  });

  await walk(findLooseKeys(context), reached, async (parents, edge) => {
    const { meta } = edge.to;
    const going = [...(doomed.get(catalogue.get(meta.root))?.values() ?? [])];
    const { table, prefix, source, where } = reach(
      context,
      parents,
      edge,
      meta,
      (row) => `not (${text.isAmong(row, meta, keyColumns(meta), going)})`,
    );
    const { rows } = await context.probe(`${prefix}select 1 from ${source}, ${table} where ${where} limit 1`);
    return rows?.length ? refuse(meta, 'Destroy or move that row first, or let the relation cascade.') : [];
  });

  // In one statement, foreign keys are checked once all of the rows are gone, so their order does not matter.
  const deletes = [...doomed].map(([info, keys]) => {
    const { meta } = info;
    const table = context.table('doomed');
    const where = allOf([
      text.isAmong(table, meta, keyColumns(meta), [...keys.values()]),
      marker.boundary(context, info, table),
    ]);
    return `delete from ${text.tableName(meta, table.schema)} as doomed where ${where}`;
  });
  if (deletes.length > 0) {
    const parts = [...deletes, ...unlinks(context, doomed)].map(
      (sql, index) => `_purged${index} as (${sql})`,
    );
    await context.query(`with ${parts.join(', ')} select 1`);
  }
  doomed.forEach((_keys, { meta }) => context.memory.noteWrite(meta));
  context.memory.drop(
    context,
    [...doomed].map(([{ meta }, keys]) => [meta, [...keys.values()]]),
  );
}

/** The links of a polymorphic many-to-many have no constraint to take them along. */
function unlinks(context: WriteContext, doomed: Doomed): string[] {
  const { text, catalogue } = context;
  const link = context.table('link');
  return catalogue.entities.flatMap(({ meta: pivot, linkEnds }) =>
    linkEnds.flatMap((end) => {
      // A pivot entity of the application's stores its keys itself, and cascades as the model says.
      const keys =
        end.discriminator && end.property.persist === false && doomed.get(catalogue.get(end.target.root));
      if (!keys) {
        return [];
      }
      const where = allOf([
        text.isAmong(link, pivot, end.columns, [...keys.values()]),
        text.pointsAtTarget(link, end),
      ]);
      return `delete from ${text.tableName(pivot, link.schema)} as link where ${where}`;
    }),
  );
}
