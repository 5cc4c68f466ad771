import {
  Collection,
  type EntityMetadata,
  type EntityName,
  type EntityProperty,
  EntitySchema,
  JsonType,
  Reference,
  ReferenceKind,
  Utils,
  wrap,
} from '@mikro-orm/core';
import type { Path } from '../condition.js';
import { propertyOf } from './field.js';
import { misuse } from './misuse.js';

/** A value in memory, with as much of the model as is known. Before an ORM has started, that is nothing. */
export interface Reading {
  readonly value: unknown;
  readonly path: Path;
  readonly meta?: EntityMetadata;
  readonly property?: EntityProperty;
  readonly isJson?: boolean;
}

export function metaOf(entity: EntityName): EntityMetadata | undefined {
  const type = (entity instanceof EntitySchema ? entity.meta.class : entity) as
    { prototype?: { __meta?: EntityMetadata } } | undefined;
  return type?.prototype?.__meta;
}

export const valueAt = (meta: EntityMetadata | undefined, object: object, path: Path): Reading =>
  path.reduce(step, { value: object, path: [], meta });

const unloaded = (path: Path): Error =>
  misuse(`'${path.join('.')}' is not loaded, so it cannot be evaluated in memory. Populate or select it.`);

export function step({ value: owner, path: from, meta, isJson = false }: Reading, key: string): Reading {
  const path = [...from, key];
  const property = propertyOf(meta, key);
  if (meta && !property) {
    throw misuse(`${meta.className} has no property '${key}'.`);
  }
  const next = {
    path,
    property,
    meta: property?.targetMeta,
    isJson: isJson || (property?.kind === ReferenceKind.SCALAR && property.customType instanceof JsonType),
  };
  if (isJson || owner === null) {
    const isPresent = Utils.isPlainObject(owner) && Object.hasOwn(owner, key);
    return { ...next, value: isPresent ? (Reflect.get(owner as object, key) ?? null) : null };
  }
  if (typeof owner !== 'object') {
    if (meta?.primaryKeys.length === 1 && property?.primary) {
      return { ...next, value: owner };
    }
    throw unloaded(from);
  }
  const value: unknown = Reflect.get(owner, key);
  if (value === undefined && !isKnownAbsent(owner, key, from, property)) {
    throw unloaded(path);
  }
  if (Reference.isReference(value)) {
    return { ...next, value: value.unwrap() };
  }
  if (
    value instanceof Object &&
    'isInitialized' in value &&
    property?.ref &&
    property.kind === ReferenceKind.SCALAR
  ) {
    const scalar = value as { isInitialized(): boolean; unwrap(): unknown };
    if (!scalar.isInitialized()) {
      throw unloaded(path);
    }
    return { ...next, value: scalar.unwrap() ?? null };
  }
  return { ...next, value: value ?? null };
}

function isKnownAbsent(owner: object, key: string, from: Path, property?: EntityProperty): boolean {
  if (Utils.isEntity<object>(owner)) {
    const {
      __managed: isManaged,
      __initialized: isInitialized,
      __loadedProperties: loaded,
    } = wrap(owner, true);
    if (isManaged || !isInitialized) {
      return isInitialized && loaded.has(key);
    }
  }
  return (
    key in owner || (property ? property.nullable === true : from.length > 0 || !Utils.isPlainObject(owner))
  );
}

export function isCollection({ value, property, isJson }: Reading): boolean {
  return property
    ? property.kind === ReferenceKind.ONE_TO_MANY || property.kind === ReferenceKind.MANY_TO_MANY
    : !isJson &&
        (value instanceof Collection ||
          (Array.isArray(value) && value.some((item) => item instanceof Object && !(item instanceof Date))));
}

export function itemsOf({ value, path, meta }: Reading): Reading[] {
  if (value instanceof Collection && (!value.isInitialized() || value.isPartial())) {
    throw unloaded(path);
  }
  return [...((value ?? []) as Iterable<unknown>)].map((item) => ({ value: item, path, meta }));
}

/** An entity stands for its primary key. */
export function keyed(reading: Reading): Reading[] {
  const { value, meta } = reading;
  if (!meta || meta.embeddable || value === null) {
    return [reading];
  }
  return meta.primaryKeys.flatMap((key) => keyed(step(reading, key)));
}
