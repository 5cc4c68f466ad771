import {
  ALIAS_REPLACEMENT,
  type EntityMetadata,
  type EntityProperty,
  JsonType,
  ReferenceKind,
} from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { Path } from '../condition.js';
import { misuse } from './misuse.js';

/** An SQL expression, and what it holds. */
export interface Operand {
  readonly sql: string;
  /** The column type in lower case. It is `jsonb` for anything inside JSON. */
  readonly type: string;
  /** The property whose custom type converts the values. */
  readonly property?: EntityProperty;
}

/** Where a path leads. */
export interface Field {
  /** The to-one relations to join on the way. */
  readonly joins: Path;
  /** The entity that those joins reach. */
  readonly owner: EntityMetadata;
  /** On the owner's alias. A composite key or an inline embeddable has several. */
  readonly columns: readonly Operand[];
  /** Set where the path meets a collection. Then `columns` is the owner's key. */
  readonly collection?: { readonly name: string; readonly item: EntityMetadata; readonly rest: Path };
}

export const isNumeric = (type: string): boolean =>
  /^(smallint|int[248]?|integer|bigint|(small|big)?serial|numeric|decimal|real|float[48]?|double precision)\b(?!.*\[)/.test(
    type,
  );
export const isReal = (type: string): boolean => type === 'real' || type === 'float4';
export const isText = (type: string): boolean => /^(text|citext|varchar|char|character)\b(?!.*\[)/.test(type);

export const propertyOf = (meta: EntityMetadata | undefined, name: string): EntityProperty | undefined =>
  [meta, meta?.root].find((owner) => owner && Object.hasOwn(owner.properties, name))?.properties[name];

/** Follows a path through the model. An empty one means the primary key. */
export function resolve(em: EntityManager, owner: EntityMetadata, path: Path, joins: Path = []): Field {
  if (path.length === 0) {
    return { joins, owner, columns: owner.getPrimaryProps().flatMap((key) => columnsOf(em, owner, key)) };
  }
  let property = propertyOf(owner, path[0]);
  let rest = path.slice(1);
  while (property?.kind === ReferenceKind.EMBEDDED && !property.array && rest.length > 0) {
    property = Object.hasOwn(property.embeddedProps, rest[0]) ? property.embeddedProps[rest[0]] : undefined;
    rest = rest.slice(1);
  }
  const unknown = (): Error => misuse(`${owner.className} has no column at '${path.join('.')}'.`);
  if (!property) {
    throw unknown();
  }
  const { kind, name, targetMeta: target } = property;
  if (target && (kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY)) {
    return { ...resolve(em, owner, [], joins), collection: { name, item: target, rest } };
  }
  const isInverse = kind === ReferenceKind.ONE_TO_ONE && !property.owner;
  const isToOne = kind === ReferenceKind.MANY_TO_ONE || kind === ReferenceKind.ONE_TO_ONE;
  if (target && isToOne && (rest.length > 0 || isInverse)) {
    return resolve(em, target, rest, [...joins, name]);
  }
  const columns = columnsOf(em, owner, property);
  if (rest.length > 0 && (columns[0].type !== 'jsonb' || property.array)) {
    throw unknown();
  }
  return { joins, owner, columns: rest.length > 0 ? [json(columns[0].sql, rest)] : columns };
}

/** For sorts, groups and comparisons of fields, which need one value per row. */
export function resolveSingle(em: EntityManager, owner: EntityMetadata, path: Path): Field {
  const field = resolve(em, owner, path);
  if (field.collection) {
    throw misuse(
      `'${path.join('.')}' of ${owner.className} leads into a collection, so it has no single value.`,
    );
  }
  return field;
}

function columnsOf(em: EntityManager, owner: EntityMetadata, property: EntityProperty): Operand[] {
  const platform = em.getPlatform();
  const column = (name: string): string => `${ALIAS_REPLACEMENT}.${platform.quoteIdentifier(name)}`;
  if (property.kind === ReferenceKind.EMBEDDED && !property.object && !property.array) {
    return Object.values(property.embeddedProps).flatMap((part) => columnsOf(em, owner, part));
  }
  if (property.fieldNameRaw && property.embeddedPath) {
    return [json(column(property.embeddedPath[0]), property.embeddedPath.slice(1))];
  }
  return property.fieldNames.map((name, index) => {
    const type = (property.columnTypes.at(index) ?? 'text').toLowerCase();
    const stored = property.formula ? formulaOf(em, owner, property) : column(name);
    if (property.customType instanceof JsonType || type === 'json' || type === 'jsonb') {
      return json(type === 'jsonb' ? stored : `${stored}::jsonb`, []);
    }
    const converted =
      property.hasConvertToJSValueSQL && property.customType?.convertToJSValueSQL?.(stored, platform);
    return { sql: typeof converted === 'string' ? converted : stored, type, property };
  });
}

function formulaOf(em: EntityManager, owner: EntityMetadata, { formula }: EntityProperty): string {
  const alias = ALIAS_REPLACEMENT;
  const { tableName: name, schema } = owner;
  const table = {
    alias,
    name,
    schema,
    qualifiedName: schema ? `${schema}.${name}` : name,
    toString: () => alias,
  };
  return formula
    ? `(${em.getDriver().evaluateFormula(formula, owner.createColumnMappingObject(alias), table)})`
    : '';
}

function json(sql: string, keys: Path): Operand {
  return { sql: `(${[sql, ...keys.map(keyLiteral)].join(' -> ')})`, type: 'jsonb' };
}

/** MikroORM formats `order by` twice, so a key cannot be a parameter, and its literal must hold no `?`. */
function keyLiteral(key: string): string {
  const escaped = key.replace(
    /[^\w\u0080-\uffff]/g,
    (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `${escaped === key ? '' : 'E'}'${escaped}'`;
}

/** Reads JSON as one SQL type. Anything of another type reads as null, so no cast can fail. */
export function fromJson({ sql }: Operand, type: 'numeric' | 'boolean' | 'text' | 'jsonb'): Operand {
  if (type === 'jsonb') {
    return { sql: `nullif(${sql}, 'null')`, type };
  }
  const kinds = { numeric: `'number'`, boolean: `'boolean'`, text: `'string', 'number', 'boolean'` }[type];
  const value = type === 'text' ? `${sql} #>> '{}'` : `${sql}::${type}`;
  return { sql: `(case when jsonb_typeof(${sql}) in (${kinds}) then ${value} end)`, type };
}

/** JSON's own null becomes SQL's. */
export const plain = (operand: Operand): Operand =>
  operand.type === 'jsonb' ? fromJson(operand, 'jsonb') : operand;

export const row = (columns: readonly { sql: string }[]): string =>
  columns.length === 1 ? columns[0].sql : `(${columns.map(({ sql }) => sql).join(', ')})`;
