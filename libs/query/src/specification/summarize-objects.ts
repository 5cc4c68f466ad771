import { type EntityMetadata, type EntityProperty, JsonType, ReferenceKind } from '@mikro-orm/core';
import type { Aggregate, Path, Summary } from '../condition.js';
import { averageOf, sumOf } from './decimals.js';
import { matching } from './evaluate.js';
import { misuse } from './misuse.js';
import { holdsNumbers, orderValues } from './order-values.js';
import { keyed, type Reading, valueAt } from './reading.js';
import { grouped, sorted } from './sort-objects.js';

type Row = Record<string, unknown>;

const NUMERIC = { columnTypes: ['numeric'] } as EntityProperty;
const IN_JSON = { ...NUMERIC, kind: ReferenceKind.SCALAR, customType: new JsonType() } as EntityProperty;

/** All rows of a summary, with the values and the order that the database gives. */
export function summarizeObjects(
  meta: EntityMetadata | undefined,
  summary: Summary,
  objects: readonly object[],
): Row[] {
  const groups = Object.entries(summary.groupBy);
  const aggregates = Object.entries(summary.aggregates);
  const twice = groups.find(([name]) => Object.hasOwn(summary.aggregates, name));
  if (twice) {
    throw misuse(`The summary must have exactly one column named '${twice[0]}'.`);
  }
  // `having` and the sorts read the rows as entities whose properties are the columns.
  const properties: Record<string, EntityProperty | undefined> = {};
  const toRow = (members: readonly object[]): Row => {
    const columns = [
      ...groups.map(([name, path]) => [name, single(meta, members[0], path)] as const),
      ...aggregates.map(([name, aggregate]) => [name, aggregateOf(meta, members, aggregate)] as const),
    ];
    for (const [name, { value, property, isJson }] of columns) {
      if (value !== null || !properties[name]) {
        properties[name] = isJson
          ? IN_JSON
          : ({ columnTypes: [], ...property, targetMeta: undefined } as EntityProperty);
      }
    }
    return Object.fromEntries(columns.map(([name, { value }]) => [name, value]));
  };
  const rows = (groups.length > 0 ? grouped(meta, Object.values(summary.groupBy), objects) : [objects]).map(
    toRow,
  );
  const columns = { className: 'The summary', properties, primaryKeys: [] } as unknown as EntityMetadata;
  return sorted(columns, summary.sorts, summary.having ? matching(columns, summary.having, rows) : rows);
}

function single(meta: EntityMetadata | undefined, object: object, path: Path): Reading {
  const parts = keyed(valueAt(meta, object, path));
  if (parts.length > 1) {
    throw misuse(`'${path.join('.')}' has several columns. Name one of its parts.`);
  }
  return parts[0];
}

function aggregateOf(
  meta: EntityMetadata | undefined,
  objects: readonly object[],
  { function: name, path }: Aggregate,
): Pick<Reading, 'value' | 'property' | 'isJson'> {
  const present = path ? objects.filter((object) => valueAt(meta, object, path).value !== null) : objects;
  if (!path || name === 'count' || name === 'countDistinct') {
    const counted = path && name === 'countDistinct' ? grouped(meta, [path], present) : present;
    return { value: counted.length, property: NUMERIC };
  }
  const fields = present
    .map((object) => single(meta, object, path))
    .filter(({ isJson, value }) => !isJson || typeof value === 'number');
  if (fields.length === 0) {
    return { value: null };
  }
  if (name === 'min' || name === 'max') {
    const sign = name === 'min' ? -1 : 1;
    return fields.reduce((best, field) =>
      sign * orderValues(field, field.value, best.value) > 0 ? field : best,
    );
  }
  const isNumber = (field: Reading): boolean =>
    field.property && !field.isJson
      ? holdsNumbers(field)
      : /^-?\d+(\.\d+)?(e[-+]?\d+)?$/.test(String(field.value));
  if (!['sum', 'avg'].includes(name) || !fields.every(isNumber)) {
    throw misuse(`'${name}' cannot be computed of '${path.join('.')}'.`);
  }
  const scale = Number(/,\s*(\d+)\)/.exec(fields[0].property?.columnTypes.at(0) ?? '')?.[1] ?? 0);
  const values = fields.map(({ value }) => value);
  return { value: (name === 'sum' ? sumOf : averageOf)(values, scale), property: NUMERIC };
}
