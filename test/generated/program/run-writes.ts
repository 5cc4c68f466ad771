import { entityOf } from '../model/model.js';
import { type Row, tableOf, targetTypeOf } from '../model/tables.js';
import { partOptions } from './partial-loading.js';
import type { Context } from './run-reads.js';
import type { Delete, Insert, Relink, Update } from './steps.js';

/** A row's columns as the properties that the ORM takes. */
function dataOf({ em, model, classes }: Context, type: string, row: Row, asReferences: boolean): Row {
  const { id, part, label, name, rank, info, info_note: note, tenant_id: tenantId } = row;
  const isSingleTable = entityOf(model, type).inheritance === 'single-table';
  const kind = isSingleTable && !asReferences ? row.kind : undefined;
  const given = { kind, tenantId, id, part, label, name, rank, info: note ? { note } : info };
  const data: Row = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  for (const key of tableOf(model, type).foreignKeys.filter(({ columns }) => columns[0] in row)) {
    const values = key.columns.map((column) => row[column]);
    const id = values[0] === null || values.length === 1 ? values[0] : values;
    const holder = key.relation.embedded ? (data.info ??= {}) : data;
    // Only an insert takes a reference for a polymorphic key. An update takes its type and id.
    const isReference = id !== null && (asReferences || (key.typeColumn && label));
    const plain = id !== null && key.typeColumn ? [row[key.typeColumn], id] : id;
    holder[key.relation.name] = isReference ? em.getReference(classes[targetTypeOf(key, row)!], id) : plain;
  }
  return data;
}

export async function insert(context: Context, { do: how, type, rows }: Insert): Promise<unknown> {
  const { em, model, classes } = context;
  const entity = classes[type];
  const isCreate = how === 'create';
  const home = isCreate && entityOf(model, type).tenancy === 'embedded' && { home: {} };
  const data = rows.map((row) => ({ ...dataOf(context, type, row, isCreate), ...structuredClone(home) }));
  if (isCreate) {
    data.forEach((one) => em.create(entity, one));
    return em.flush();
  }
  if (how === 'qb.insert') return void (await em.qb(entity).insert(data).execute());
  return void (await em[how](entity, how.endsWith('Many') ? data : data[0]));
}

export async function update(context: Context, { do: how, type, where = {}, populate, part, set }: Update) {
  const { em, classes } = context;
  const data = () => dataOf(context, type, set, how === 'assign');
  if (how === 'nativeUpdate') return em.nativeUpdate(classes[type], where, data());
  if (how === 'qb.update')
    return (await em.qb(classes[type]).update(data()).where(where).execute('run')).affectedRows;
  const entities = await em.find(classes[type], where, {
    populate,
    orderBy: { label: 'asc' },
    ...partOptions(em, classes[type], part, populate),
  });
  for (const entity of entities) em.assign(entity, data());
  await em.flush();
  return entities.length;
}

export async function remove({ em, classes }: Context, { do: how, type, where = {}, part }: Delete) {
  if (how === 'nativeDelete') return em.nativeDelete(classes[type], where);
  if (how === 'qb.delete')
    return (await em.qb(classes[type]).delete().where(where).execute('run')).affectedRows;
  const entities = await em.find(classes[type], where, partOptions(em, classes[type], part));
  await em.remove(entities).flush();
  return entities.length;
}

export async function relink(
  { em, classes }: Context,
  { do: how, type, label, path, items, loaded }: Relink,
) {
  const owner = await em.findOne(classes[type], { label }, { populate: loaded ? [path] : [] });
  const references = items.map((item) => em.getReference(classes[item.type], item.key));
  owner?.[path][how.replace('collection.', '')](references);
  await em.flush();
  return !!owner;
}
