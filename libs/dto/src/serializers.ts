import { type EntityProperty, helper, Reference, Utils } from '@mikro-orm/core';

type Row = Record<string, unknown>;

/** Calls the property's serializer as MikroORM does: with what the entity holds, be that a `Ref` or a collection. */
export function serialize(property: EntityProperty, value: unknown): unknown {
  try {
    const result: unknown = property.serializer?.(value);
    return typeof result === 'bigint' ? String(result) : value === null ? (result ?? null) : result;
  } catch (error) {
    // A filter can make any to-one null, which `(author) => author.name` does not expect.
    if (value === null && error instanceof TypeError) {
      return null;
    }
    throw error;
  }
}

/** Undefined where the serializer needs what is not loaded. */
export function serializeRelation(property: EntityProperty, value: unknown): unknown {
  if (Utils.isCollection(value)) {
    return value.isInitialized(true) ? serialize(property, value) : undefined;
  }
  const target: unknown = Reference.unwrapReference(value as Row);
  if (!Utils.isEntity<Row>(target) || helper(target).__initialized) {
    return serialize(property, value);
  }
  try {
    const result = serialize(property, keyOf(target));
    // Throws if the result holds the stand-in.
    JSON.stringify(result);
    return result;
  } catch {
    return undefined;
  }
}

/** Stands in for an entity that is not loaded, so that a serializer cannot make "undefined" of its other properties. */
function keyOf(entity: Row): Row {
  const { primaryKeys } = helper(entity).__meta;
  return new Proxy<Row>(
    {},
    {
      get(_, name) {
        if (typeof name !== 'string' || !primaryKeys.includes(name)) {
          throw new Error('The entity is not loaded.');
        }
        return entity[name];
      },
    },
  );
}
