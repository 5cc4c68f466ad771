import { plainValues } from '../model/generate-rows.js';
import { entityOf, sidesOf, subtypesOf } from '../model/model.js';
import { type ForeignKey, pointingAt, type Row, tableOf } from '../model/tables.js';
import {
  anyPart,
  anyRow,
  anyType,
  columnCondition,
  condition,
  keyOf,
  populatePaths,
  type Setting,
} from './generate-conditions.js';
import type { Delete, Insert, Relink, Scope, Update, Where, Write } from './steps.js';

export function generateWrite(setting: Setting, scope: Scope): Write {
  const make = setting.random.pick([insert, insert, update, update, remove, relink]);
  return make(setting, anyType(setting), scope) ?? { do: 'flush' };
}

/** For labels and names that no other row has. */
const freshNumber = ({ random }: Setting) => 100 + random.below(1_000_000);

function keysOf({ model }: Setting, type: string): ForeignKey[] {
  const own = sidesOf(model, type).filter(({ isOwning }) => isOwning);
  return tableOf(model, type).foreignKeys.filter((key) =>
    own.some(({ relation }) => relation === key.relation),
  );
}

function anyLink(setting: Setting, key: ForeignKey): Row {
  const type = setting.random.pick(key.targets);
  const isEmpty = !key.relation.required && setting.random.chance(25);
  return pointingAt(setting.model, key, type, isEmpty ? undefined : anyRow(setting, type));
}

/** Kysely and the ORM's plain inserts write one table, and so cannot write a row that spans two. */
const isInOneTable = ({ model }: Setting, type: string) =>
  entityOf(model, type).inheritance !== 'table-per-type';

function insert(setting: Setting, given: string, { tenants, maxRank }: Scope): Insert {
  const { random, model } = setting;
  const entity = entityOf(model, given);
  const type = entity.inheritance ? random.pick(subtypesOf(entity)) : given;
  const how = isInOneTable(setting, type)
    ? random.pick([
        'create',
        'create',
        'insert',
        'insertMany',
        'qb.insert',
        'kysely.insert',
        'upsert',
        'upsertMany',
      ])
    : // An upsert that meets a row of the other subtype would give it both.
      random.pick([
        'create',
        'create',
        'create',
        ['foreign', 'tenant'].includes(entity.key) ? 'create' : 'upsert',
      ]);
  let linked = keysOf(setting, type)
    .filter(({ relation }) => relation.required ?? random.chance(50))
    // MikroORM's `upsertMany`, and its table-per-type `upsert`, write only the first column of a polymorphic key.
    .filter(
      ({ typeColumn }) =>
        !typeColumn || (how !== 'upsertMany' && (how !== 'upsert' || isInOneTable(setting, type))),
    );
  // `create` takes over a reference to the same key, and MikroORM then flushes a part of the row as an update.
  const leadsToOwn = ({ targets }: ForeignKey) => targets.some((one) => entityOf(model, one) === entity);
  const mayBeReferenced = how === 'create' && linked.some(leadsToOwn);
  if (mayBeReferenced && entity.key === 'foreign') linked = linked.filter((key) => !leadsToOwn(key));
  const rows = random.times(1, how === 'insert' || how === 'upsert' ? 1 : 3, () => {
    const row = plainValues(random, entity, freshNumber(setting));
    if (entity.inheritance) row.kind = type;
    // The subtype's table is written second, and would meet a row that the first statement has just hidden.
    if (how === 'upsert' && maxRank && !isInOneTable(setting, type)) row.rank = null;
    linked.forEach((key) => Object.assign(row, anyLink(setting, key)));
    const taken = random.maybe(how.startsWith('upsert') ? 60 : 5, () => anyRow(setting, type));
    if (taken && !mayBeReferenced)
      tableOf(model, type).key.forEach((column) => (row[column] = taken[column]));
    if (entity.key === 'tenant') row.tenant_id = tenants[0];
    return row;
  });
  return { do: how, type, rows };
}

function target(setting: Setting, type: string, how: string): Where | undefined {
  const label = anyRow(setting, type)?.label;
  if (label && setting.random.chance(35)) return { label };
  if (how.startsWith('kysely')) return columnCondition(setting);
  return setting.random.maybe(90, () => condition(setting, type));
}

function update(setting: Setting, type: string): Update {
  const { random } = setting;
  const byKysely = isInOneTable(setting, type) && !/^(Big|Small)/.test(type);
  const how = random.pick([
    'assign',
    'assign',
    'nativeUpdate',
    'qb.update',
    byKysely ? 'kysely.update' : 'assign',
  ]);
  const key = random.pick(keysOf(setting, type).filter(({ relation }) => !relation.primary));
  const set = { name: `n${freshNumber(setting)}`, ...(key && random.chance(50) && anyLink(setting, key)) };
  // A populated to-one that is hidden reads as null already, so setting it to null changes nothing.
  // MikroORM does that too, when it gives a one-to-one's target to the next owner.
  const empties =
    Object.values<unknown>(set).includes(null) || (key?.relation.kind === '1:1' && key.columns[0] in set);
  const mayPopulate = how === 'assign' && !empties;
  return {
    do: how,
    type,
    where: target(setting, type, how),
    populate: mayPopulate ? random.maybe(60, () => populatePaths(setting, type)) : undefined,
    part: random.maybe(mayPopulate ? 25 : 0, () => anyPart(setting)),
    set,
  };
}

function remove(setting: Setting, type: string): Delete | undefined {
  const { random, model, hidesNothing } = setting;
  // A mark hides its row, and MikroORM alone leaves polymorphic links to a row that is gone.
  const hasLooseLinks = model.relations.some(({ targets }) => targets.length > 1);
  if (hidesNothing && (entityOf(model, type).mark || hasLooseLinks)) return undefined;
  const byKysely = isInOneTable(setting, type) && !/^(Big|Small)/.test(type);
  // A set-based delete of a table-per-type subtype leaves the part in the root's table.
  const isWhole = isInOneTable(setting, type) || !/^(Big|Small)/.test(type);
  const how = isWhole
    ? random.pick(['remove', 'nativeDelete', 'qb.delete', byKysely ? 'kysely.delete' : 'remove'])
    : 'remove';
  const part = random.maybe(how === 'remove' ? 25 : 0, () => anyPart(setting));
  return { do: how, type, where: target(setting, type, how), part };
}

function relink(setting: Setting, type: string): Relink | undefined {
  const { random, model, hidesNothing } = setting;
  const side = random.pick(sidesOf(model, type).filter(({ relation }) => relation.kind === 'm:n'));
  const owner = anyRow(setting, type);
  if (!side || !owner) return undefined;
  const items = random
    .times(1, 3, () => random.pick(side.targets))
    .flatMap((itemType) => {
      const row = anyRow(setting, itemType);
      return row ? [{ type: itemType, key: keyOf(model, itemType, row) }] : [];
    });
  const marksLinks = hidesNothing && side.relation.pivot === 'filtered';
  const how = marksLinks
    ? 'collection.add'
    : random.pick(['collection.add', 'collection.remove', 'collection.set']);
  const loaded = how === 'collection.remove' || random.chance(60) || undefined;
  return { do: how, type, label: owner.label, path: side.path, items, loaded };
}
