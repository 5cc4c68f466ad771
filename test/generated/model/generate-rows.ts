import type { Random } from '../random.js';
import { type Entity, type Model, subtypesOf } from './model.js';
import {
  type ForeignKey,
  isOfType,
  pointingAt,
  type Row,
  type Rows,
  rowsOfType,
  type Table,
  tablesOf,
  valuesIn,
} from './tables.js';

export const TENANTS = ['a', 'b', 'c'];
export const NAMES = ['x', 'y', 'z'];
export const RANKS = [1, 2, 3];
export const LONG_AGO = '2020-01-01T00:00:00+00:00';

/** The values of a row that are neither links nor a filter's. Keys repeat across tables, as they do in practice. */
export function plainValues(random: Random, entity: Entity, number: number): Row {
  const ids = { uuid: `00000000-0000-4000-8000-${String(number).padStart(12, '0')}`, text: `k${number}` };
  const note = random.pick(NAMES);
  return {
    ...(entity.key !== 'foreign' && { id: ids[entity.key as 'uuid'] ?? number }),
    ...(entity.key === 'composite' && { id: number >> 1, part: `p${number % 2}` }),
    label: `${entity.name.toLowerCase()}${number}`,
    name: random.pick([...NAMES, null]),
    rank: random.pick([...RANKS, null]),
    ...(entity.inheritance && { kind: random.pick(subtypesOf(entity)) }),
    ...(entity.info && (entity.info === 'json' ? { info: { note } } : { info_note: note })),
  };
}

/** Some links cross tenants, as in a database that is older than its filters. */
export function generateRows(random: Random, model: Model, hidesNothing: boolean): Rows {
  const rows: Rows = {};
  const homes = new Map<Row, string | null>();
  const tables = tablesOf(model);

  function link(table: Table, row: Row, key: ForeignKey): Row | undefined {
    const type = random.pick(key.targets);
    const isFree = (target: Row) => {
      const values = valuesIn(pointingAt(model, key, type, target), key.columns);
      return !rows[table.name].some((other) => valuesIn(other, key.columns) === values);
    };
    const all = rowsOfType(model, rows, type).filter((one) => key.relation.kind !== '1:1' || isFree(one));
    const near = all.filter((one) => [homes.get(row), null].includes(homes.get(one)));
    const target = random.pick(near.length > 0 && random.chance(85) ? near : all);
    Object.assign(row, pointingAt(model, key, type, target));
    return target;
  }

  function addRow(table: Table, entity: Entity, tenant: string | null, number: number): void {
    const row = plainValues(random, entity, number);
    homes.set(row, tenant);
    for (const key of table.foreignKeys.filter(({ relation }) => relation.required)) {
      if (!isOfType(row, key.relation.owner)) continue;
      const parent = link(table, row, key);
      if (!parent) return;
      if (key.relation.through) homes.set(row, homes.get(parent)!);
    }
    if (entity.tenancy && entity.tenancy !== 'through') row.tenant_id = tenant;
    if (entity.key === 'tenant' && !hidesNothing) row.id = (number % 4) + 1;
    if (entity.mark && (!entity.markOnSubtype || row.kind.startsWith('Big'))) {
      const isDeleted = !hidesNothing && random.chance(25);
      row.deleted_at = entity.mark === 'boolean' ? isDeleted : isDeleted ? LONG_AGO : null;
    }
    rows[table.name].push(row);
  }

  function addLink(table: Table): void {
    const [source, target] = table.foreignKeys;
    const row: Row = {};
    const owner = link(table, row, source);
    homes.set(row, owner ? homes.get(owner)! : null);
    const end = link(table, row, target);
    if (source.relation.pivot === 'filtered') {
      row.tenant_id = homes.get(row) ?? 'a';
      row.deleted_at = !hidesNothing && random.chance(20) ? LONG_AGO : null;
    }
    const isTaken = rows[table.name].some((other) => valuesIn(other, table.key) === valuesIn(row, table.key));
    if (owner && end && !isTaken) rows[table.name].push(row);
  }

  for (const table of tables) {
    const { entity } = table;
    rows[table.name] = [];
    if (!entity) {
      random.times(10, 20, () => addLink(table));
      continue;
    }
    const tenants = [...'aaaabbbcc', ...(entity.tenancy === 'shared' ? [null, null] : [])];
    tenants.forEach((tenant, at) => addRow(table, entity, hidesNothing ? 'a' : tenant, at + 1));
  }
  for (const table of tables.filter(({ entity }) => entity)) {
    for (const key of table.foreignKeys.filter(({ relation }) => !relation.required)) {
      for (const row of rows[table.name]) {
        if (isOfType(row, key.relation.owner) && random.chance(80)) link(table, row, key);
      }
    }
  }
  return rows;
}
