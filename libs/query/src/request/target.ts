import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import type { Path } from '../condition.js';
import { misconfigured, nearest } from './names.js';
import { columnTypeOf, type ValueType, valueTypeOf } from './value-type.js';

/** Where a listed path leads. */
export interface Target {
  /** The collections that it crosses, each from the items of the one before. */
  readonly collections: readonly Path[];
  /** The rest, to a value. A path that ends at a relation goes on to its key. */
  readonly path: Path;
  readonly type: ValueType;
  readonly isArray?: boolean;
  readonly isInJson?: boolean;
  readonly endsAtCollection?: boolean;
}

export function isCollection({ kind }: EntityProperty): boolean {
  return kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY;
}

export function isRelation(property: EntityProperty): boolean {
  return property.kind !== ReferenceKind.SCALAR && property.kind !== ReferenceKind.EMBEDDED;
}

/** The properties along a path. They end early at a JSON column, whose keys have no metadata. */
export function propertiesAlong(meta: EntityMetadata, path: Path): EntityProperty[] {
  const found: EntityProperty[] = [];
  let properties: Record<string, EntityProperty> = meta.properties;
  for (const name of path) {
    if (!Object.hasOwn(properties, name)) {
      const suggestion = nearest(name, Object.keys(properties));
      const advice = suggestion ? ` Did you mean '${suggestion}'?` : '';
      throw misconfigured(`'${path.join('.')}' is not a path of ${meta.className}.${advice}`);
    }
    const property = properties[name];
    found.push(property);
    if (property.kind === ReferenceKind.SCALAR && columnTypeOf(property).startsWith('json')) {
      break;
    }
    properties = (isRelation(property) ? property.targetMeta?.properties : property.embeddedProps) ?? {};
  }
  return found;
}

export function targetOf(meta: EntityMetadata, path: Path, jsonType: ValueType): Target {
  const properties = propertiesAlong(meta, path);
  const last = properties[properties.length - 1];
  const refuse = (problem: string): Error => misconfigured(`'${path.join('.')}' ${problem}.`);
  if (isRelation(last)) {
    const keys = last.targetMeta?.primaryKeys ?? [];
    if (keys.length !== 1) {
      throw refuse('has no single key. List the properties of its key');
    }
    return { ...targetOf(meta, [...path, keys[0]], jsonType), endsAtCollection: isCollection(last) };
  }
  if (last.kind === ReferenceKind.EMBEDDED) {
    throw refuse('is an embeddable. List its properties');
  }
  if (properties.some(({ kind, array }) => kind === ReferenceKind.EMBEDDED && array)) {
    throw refuse('crosses an array of embeddables');
  }
  if (last.persist === false && !last.formula && !last.embedded) {
    throw refuse('has no column');
  }
  const ends = properties.flatMap((property, index) => (isCollection(property) ? [index + 1] : []));
  const isKey = properties.length < path.length;
  const isInJson = isKey || properties.some(({ kind, object }) => kind === ReferenceKind.EMBEDDED && object);
  const type = isKey ? jsonType : valueTypeOf(last);
  // JSON holds these as text, by which 10 is below 9.
  const isDigits = type.kind === 'decimal' || (type.kind === 'integer' && type.bits === 64);
  return {
    collections: ends.map((end, index) => path.slice(ends[index - 1] ?? 0, end)),
    path: path.slice(ends.at(-1) ?? 0),
    type: isInJson && isDigits ? { kind: 'other' } : type,
    isInJson,
    isArray: columnTypeOf(last).endsWith('[]'),
  };
}
