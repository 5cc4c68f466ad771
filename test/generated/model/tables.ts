// A model as the database stores it. A row of a hierarchy is one object here, with its type in `kind`.
import { type Entity, entityOf, type Model, type Relation } from './model.js';

export type Row = Record<string, any>;
/** By the name of the table. */
export type Rows = Record<string, Row[]>;

export interface ForeignKey {
  relation: Relation;
  columns: string[];
  targets: string[];
  /** Names the target's table, where there are several. */
  typeColumn?: string;
}

export interface Table {
  name: string;
  schema: string;
  key: string[];
  foreignKeys: ForeignKey[];
  /** Missing for a pivot table. */
  entity?: Entity;
}

export const tableName = (type: string) => type.replace(/(?<=.)[A-Z]/g, '_$&').toLowerCase();

export const pivotName = ({ name }: Relation) => `${name}_link`;

export const qualified = ({ schema, name }: Pick<Table, 'schema' | 'name'>) => `${schema}.${name}`;

export function keyColumns(model: Model, type: string): string[] {
  const { key, name } = entityOf(model, type);
  if (key === 'composite') return ['id', 'part'];
  if (key === 'tenant') return ['tenant_id', 'id'];
  const primary = model.relations.find((relation) => relation.primary && relation.owner === name);
  return primary ? foreignKey(model, primary, primary.name, primary.targets).columns : ['id'];
}

function foreignKey(model: Model, relation: Relation, prefix: string, targets: string[]): ForeignKey {
  const columns = keyColumns(model, targets[0]).map((column) => `${prefix}_${column}`);
  return { relation, columns, targets, typeColumn: targets.length > 1 ? `${prefix}_type` : undefined };
}

export function pivotTable(model: Model, relation: Relation): Table {
  const foreignKeys = [
    foreignKey(model, relation, 'source', [relation.owner]),
    foreignKey(model, relation, 'target', relation.targets),
  ];
  const { schema = 'public' } = entityOf(model, relation.owner);
  return { name: pivotName(relation), schema, key: foreignKeys.flatMap(columnsOf), foreignKeys };
}

function entityTable(model: Model, entity: Entity): Table {
  const foreignKeys = model.relations
    .filter(({ kind, owner }) => kind !== 'm:n' && entityOf(model, owner) === entity)
    .map((one) => foreignKey(model, one, one.embedded ? `info_${one.name}` : one.name, one.targets));
  const { name, schema = 'public' } = entity;
  return { name: tableName(name), schema, key: keyColumns(model, name), foreignKeys, entity };
}

const tablesByModel = new WeakMap<Model, Table[]>();

export function tablesOf(model: Model): Table[] {
  const tables = tablesByModel.get(model) ?? [
    ...model.entities.map((entity) => entityTable(model, entity)),
    ...model.relations.filter(({ kind }) => kind === 'm:n').map((relation) => pivotTable(model, relation)),
  ];
  tablesByModel.set(model, tables);
  return tables;
}

export const tableOf = (model: Model, type: string) =>
  tablesOf(model)[model.entities.indexOf(entityOf(model, type))];

export const columnsOf = ({ columns, typeColumn }: ForeignKey) =>
  typeColumn ? [...columns, typeColumn] : columns;

export const valuesIn = (row: Row, columns: string[]) => columns.map((column) => row[column] ?? null).join();

export const isOfType = (row: Row, type: string) => !/^(Big|Small)/.test(type) || row.kind === type;

export const rowsOfType = (model: Model, rows: Rows, type: string) =>
  rows[tableName(entityOf(model, type).name)].filter((row) => isOfType(row, type));

export const targetTypeOf = ({ targets, typeColumn }: ForeignKey, row: Row) =>
  targets.find((type) => !typeColumn || tableName(type) === row[typeColumn]);

/** Undefined where the key is empty, and without `row` where it leads nowhere. */
export function follow(model: Model, rows: Rows, key: ForeignKey, from: Row) {
  const type = targetTypeOf(key, from);
  if (!type || from[key.columns[0]] == null) return undefined;
  const table = tableOf(model, type);
  const wanted = valuesIn(from, key.columns);
  return { table, row: rows[table.name].find((row) => valuesIn(row, table.key) === wanted) };
}

/** The values that make a foreign key point at a row, or at none. */
export function pointingAt(model: Model, key: ForeignKey, type: string, target: Row | undefined): Row {
  const values = keyColumns(model, type).map((column, at) => [key.columns[at], target?.[column] ?? null]);
  const named = key.typeColumn ? [[key.typeColumn, target ? tableName(type) : null]] : [];
  return Object.fromEntries([...values, ...named]);
}

export function leadsNowhere(model: Model, rows: Rows, key: ForeignKey, from: Row): boolean {
  const target = follow(model, rows, key, from);
  return !!target && !target.row;
}

/** A copy in which no foreign key leads nowhere: it is emptied, or if it is required its row is left out. */
export function mended(model: Model, given: Rows): Rows {
  const rows = structuredClone(given);
  // A table comes after those that it requires, so the second round finds all rows settled.
  for (const { name, entity, foreignKeys } of [...tablesOf(model), ...tablesOf(model)]) {
    for (const key of foreignKeys) {
      const broken = rows[name].filter((row) => leadsNowhere(model, rows, key, row));
      if (key.relation.required || !entity) rows[name] = rows[name].filter((row) => !broken.includes(row));
      else broken.forEach((row) => columnsOf(key).forEach((column) => delete row[column]));
    }
  }
  return rows;
}
